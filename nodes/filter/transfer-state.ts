import type { NodeState } from "../../src/graph/node.js";
import { lastSamples } from "../../src/kernel/buffers/history.js";
import { concatenate, partOf } from "../../src/math/arrays.js";
import { stateCarrier } from "../../src/structure/analysis/carry-state.js";
import type { Cascade } from "../../src/structure/flow-graph.js";
import { type Realisation, realisedCost } from "../../src/structure/realise.js";
import type { FilterDriver } from "./filter-driver.js";

/** What a runner's `memory` is: the delays of these stages, or past input of which it needs this many taps' worth. */
type Memory = { stages: Cascade } | { taps: { length: number }; isNewestFirst?: boolean };

/** A direct FIR in fixed point is a flow graph, but its delays are just its past input. */
export function memoryOf(realisation: Realisation): Memory {
  if ("taps" in realisation || realisation.structure !== "direct") return realisation;
  return { taps: { length: realisedCost(realisation).delays + 1 }, isNewestFirst: true };
}

const turned = (memory: Memory, samples: Float64Array): Float64Array =>
  "taps" in memory && memory.isNewestFirst ? samples.toReversed() : samples;

/**
 * Starts an edited filter where the old one stands, and gives how many frames it needs to fill what the old one did not
 * remember.
 */
export function transferState(state: NodeState, previous: Memory, next: Memory, driver: FilterDriver): number {
  const fresh = driver.snapshot();
  const channels = state.last.length;
  const length = fresh.memory.length / channels;
  const carry =
    "stages" in next
      ? stateCarrier("stages" in previous ? previous.stages : [], next.stages)
      : (past: Float64Array, last: number) =>
          turned(next, lastSamples("taps" in previous ? turned(previous, past) : past.subarray(0, 0), length, last));
  const memory = concatenate(
    Array.from(state.last, (last, channel) => carry(partOf(state.memory, channel, channels), last)),
  );

  const unchanged = Object.entries(state).filter(([name, values]) => fresh[name]?.length === values.length);
  driver.restore({ ...fresh, ...Object.fromEntries(unchanged), memory });
  if ("stages" in next) return 0;
  return Math.max(0, next.taps.length - 1 - ("taps" in previous ? state.memory.length / channels : 0));
}
