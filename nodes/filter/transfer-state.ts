import type { NodeState } from "../../src/graph/node.js";
import { lastSamples } from "../../src/kernel/buffers/history.js";
import { concatenate, partOf } from "../../src/math/arrays.js";
import { stateCarrier } from "../../src/structure/analysis/carry-state.js";
import type { Cascade } from "../../src/structure/flow-graph.js";
import { type Realisation, realisedCost } from "../../src/structure/realise.js";
import type { FilterDriver } from "./filter-driver.js";

/** What a runner's `memory` holds: the delays of a cascade, or the past inputs of an FIR with `tapCount` taps. */
type Memory = { kind: "delays"; stages: Cascade } | { kind: "inputs"; tapCount: number; isNewestFirst?: boolean };

export function memoryOf(realisation: Realisation): Memory {
  if (realisation.kind === "taps") return { kind: "inputs", tapCount: realisation.taps.length };
  if (realisation.structure !== "direct") return { kind: "delays", stages: realisation.stages };
  // A direct FIR in fixed point is a flow graph, but its delays are just its past inputs.
  return { kind: "inputs", tapCount: realisedCost(realisation).delays + 1, isNewestFirst: true };
}

/** Converts past inputs from the order of `memory` to oldest first, or back. */
const reorder = (memory: Memory, samples: Float64Array): Float64Array =>
  memory.kind === "inputs" && memory.isNewestFirst ? samples.toReversed() : samples;

/**
 * Starts an edited filter from the state of the old one. Returns how many frames it must run to fill the part of its
 * memory that the old one could not supply.
 */
export function transferState(state: NodeState, previous: Memory, next: Memory, driver: FilterDriver): number {
  const fresh = driver.snapshot();
  const channels = state.last.length;
  const length = fresh.memory.length / channels;
  const carry =
    next.kind === "delays"
      ? stateCarrier(previous.kind === "delays" ? previous.stages : [], next.stages)
      : (past: Float64Array, last: number) =>
          reorder(
            next,
            lastSamples(previous.kind === "inputs" ? reorder(previous, past) : past.subarray(0, 0), length, last),
          );
  const memory = concatenate(
    Array.from(state.last, (last, channel) => carry(partOf(state.memory, channel, channels), last)),
  );

  const unchanged = Object.entries(state).filter(([name, values]) => fresh[name]?.length === values.length);
  driver.restore({ ...fresh, ...Object.fromEntries(unchanged), memory });
  if (next.kind === "delays") return 0;
  return Math.max(0, next.tapCount - 1 - (previous.kind === "inputs" ? state.memory.length / channels : 0));
}
