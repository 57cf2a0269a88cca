import { concatenate, partOf, times } from "../../math/arrays.js";
import type { Workspace } from "../wasm/workspace.js";
import { History, lastSamples } from "./history.js";

/** The last `length` samples of every channel, which can be saved, and restored from a past of another length. */
export class ChannelHistories {
  readonly channels: History[];

  constructor(
    { workspace, channels, capacity }: { workspace: Workspace; channels: number; capacity: number },
    readonly length: number,
  ) {
    this.channels = times(channels, () => new History(workspace, length, capacity));
  }

  snapshot(): Float64Array {
    return concatenate(this.channels.map(({ kept }) => kept));
  }

  /** Restores a snapshot, and returns how many more frames it takes to fill the histories. */
  restore(past: Float64Array): number {
    const count = this.channels.length;
    for (const [channel, { kept }] of this.channels.entries())
      kept.set(lastSamples(partOf(past, channel, count), this.length));
    return Math.max(0, this.length - past.length / count);
  }
}
