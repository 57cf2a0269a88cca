import type { SampleHold } from "../../src/graph/missing.js";
import type { NodeState, Processor } from "../../src/graph/node.js";
import { type ChannelState, joinParts, loadParts, partsFit } from "../../src/kernel/buffers/channel-state.js";

/** Snapshots and edits for a processor that has a state for each channel. After an edit of its shape, it starts afresh. */
export function channelStates(
  channels: readonly { readonly state: ChannelState }[],
  sampleHold: SampleHold,
): Pick<Processor, "snapshot" | "restore" | "update"> {
  const parts = (): ChannelState[] => channels.map(({ state }) => state);
  function restore(state: NodeState): undefined {
    if (partsFit(parts(), state)) loadParts(parts(), state);
    sampleHold.values.set(state.last);
  }
  return {
    snapshot: () => ({ ...joinParts(parts()), last: sampleHold.values }),
    restore,
    update: ({ state }) => restore(state),
  };
}
