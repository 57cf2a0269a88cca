import { concatenate, partOf } from "../../math/arrays.js";

/** The arrays that hold one channel's state, by name. */
export type ChannelState = Record<string, Float64Array>;

/** One array for each name, with the channels end to end. */
export function joinParts(channels: readonly ChannelState[]): ChannelState {
  return Object.fromEntries(
    Object.keys(channels[0]).map((name) => [name, concatenate(channels.map((parts) => parts[name]))]),
  );
}

/** Copies what `joinParts` gave back into the channels. */
export function loadParts(channels: readonly ChannelState[], joined: ChannelState): void {
  for (const [channel, parts] of channels.entries()) {
    for (const [name, values] of Object.entries(parts)) values.set(partOf(joined[name], channel, channels.length));
  }
}

/** Whether `joined` has the names and lengths that `loadParts` needs. */
export function partsFit(channels: readonly ChannelState[], joined: ChannelState): boolean {
  return Object.entries(channels[0]).every(([name, { length }]) => joined[name]?.length === length * channels.length);
}
