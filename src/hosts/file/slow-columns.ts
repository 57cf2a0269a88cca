/**
 * A logger may fill a slow column on only some of its rows. An even grid needs a reading on both sides of each point, so
 * the empty cells are first filled in along straight lines between the column's own readings.
 */
import type { Block } from "../../io/recording.js";
import type { Row } from "../../io/table/row.js";
import { concatenate } from "../../math/arrays.js";

/** The most rows that wait for a column's next reading, and from a live source the most seconds. */
const MAX_WAIT = { rows: 10_000, liveSeconds: 2 };

interface Timed extends Block {
  time: Float64Array;
  rows: Row[];
}

interface Stream {
  /** The rows that wait. */
  held: Timed | undefined;
  /** Each channel's sample in the row before them. */
  last: { value: number; time: number }[];
}

export async function* withSlowColumnsFilled(
  blocks: AsyncIterable<Block>,
  longestGap: number,
  isLive: boolean,
): AsyncIterable<Block> {
  const streams = new Map<string | undefined, Stream>();
  const longestWait = Math.min(longestGap, isLive ? MAX_WAIT.liveSeconds : Infinity);
  for await (const block of blocks) {
    const { time, rows = [], group } = block;
    if (!time) {
      yield block;
      continue;
    }
    const stream = streams.get(group) ?? { held: undefined, last: [] };
    streams.set(group, stream);
    const all = stream.held ? joined(stream.held, { ...block, time, rows }) : { ...block, time, rows };
    const ready = Math.min(...all.channels.map((_, channel) => fill(all, channel, stream, longestGap, longestWait)));
    if (ready > 0)
      stream.last = all.channels.map((samples) => ({ value: samples[ready - 1], time: all.time[ready - 1] }));
    stream.held = ready < all.time.length ? part(all, ready, all.time.length) : undefined;
    if (ready > 0) yield stream.held ? part(all, 0, ready) : all;
  }
  for (const { held } of streams.values()) if (held) yield held;
}

/** Fills one channel in place, and gives how many rows no longer wait for it. */
function fill(
  { channels, time }: Timed,
  channel: number,
  stream: Stream,
  longestGap: number,
  longestWait: number,
): number {
  const samples = channels[channel];
  const before = stream.last.at(channel);
  let [lastValue, lastTime] =
    before && Number.isFinite(before.value) ? [before.value, before.time] : [Number.NaN, Number.NaN];
  let next = 0;
  for (let frame = 0; frame < samples.length; frame++) {
    if (!Number.isFinite(samples[frame])) continue;
    const span = time[frame] - lastTime;
    for (; next < frame && span > 0 && span <= longestGap; next++)
      samples[next] = lastValue + ((samples[frame] - lastValue) * (time[next] - lastTime)) / span;
    lastValue = samples[frame];
    lastTime = time[frame];
    next = frame + 1;
  }
  const waits = samples.length - next < MAX_WAIT.rows && time[time.length - 1] - lastTime <= longestWait;
  return waits ? next : samples.length;
}

const joined = (first: Timed, second: Timed): Timed => ({
  group: first.group,
  channels: first.channels.map((samples, channel) => concatenate([samples, second.channels[channel]])),
  time: concatenate([first.time, second.time]),
  rows: first.rows.concat(second.rows),
});

const part = ({ group, channels, time, rows }: Timed, from: number, to: number): Timed => ({
  group,
  channels: channels.map((samples) => samples.slice(from, to)),
  time: time.slice(from, to),
  rows: rows.slice(from, to),
});
