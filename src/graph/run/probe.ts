import type { SignalFormat } from "../node.js";
import { Outlet } from "./output-view.js";
import { type Wire, wholeFrames } from "./wire.js";

/** A look at a wire inside a graph. What it shows is valid until the next call on the graph. */
export interface Probe {
  readonly format: SignalFormat;
  /** What the wire carried in the last `process` or `flush`. */
  readonly channels: Float64Array[];
  readonly time: Float64Array | undefined;
  close(): void;
}

/** Adds an outlet to `outlets` for as long as the probe is open. */
export function openProbe(wire: Wire, outlets: Outlet[], onChange: () => void): Probe {
  const outlet = new Outlet(wire);
  outlets.push(outlet);
  onChange();
  return {
    get format() {
      return { ...wire.format, latency: wholeFrames(wire.latency) };
    },
    get channels() {
      return outlet.channels;
    },
    get time() {
      return outlet.time;
    },
    close() {
      if (outlets.includes(outlet)) outlets.splice(outlets.indexOf(outlet), 1);
      onChange();
    },
  };
}
