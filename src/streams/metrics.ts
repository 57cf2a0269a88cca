/** Prometheus metrics, read from plain counts when they are asked for. */
import { Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";

/** By name: what it measures, and how to read it. A name that ends in `_total` is a counter. */
export type Measures = Record<string, [help: string, read: () => number]>;

/** Gauges of prom-client's whose names Prometheus keeps for counters. Each is the sum of the gauge without `_total`. */
const MISNAMED = ["handles", "requests", "resources"].map((kind) => `tapline_nodejs_active_${kind}_total`);

export function createRegistry(measures: Measures): Registry {
  const register = new Registry();
  collectDefaultMetrics({ register, prefix: "tapline_" });
  for (const name of MISNAMED) register.removeSingleMetric(name);
  for (const [suffix, [help, read]] of Object.entries(measures)) {
    const Kind = suffix.endsWith("_total") ? Counter : Gauge;
    const metric: Counter | Gauge = new Kind({
      name: `tapline_${suffix}`,
      help,
      registers: [register],
      collect() {
        metric.reset();
        metric.inc(read());
      },
    });
  }
  return register;
}
