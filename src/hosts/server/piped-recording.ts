/** Tells a recording that is poured into a pipe, as by `cat`, from a source that keeps its own pace. */
import type { Block } from "../../io/recording.js";
import { clamp } from "../../math/scalar.js";
import type { Clock } from "./replay.js";

/** A pipe is watched for the least time, and up to the most while it comes this many times faster than its stamps. */
const WATCH = { minSeconds: 0.1, maxSeconds: 1, speed: 10 };
/** More than a live source has waiting when the command starts. */
const BACKLOG = { frames: 10_000, seconds: 10 };

export interface Watched {
  /** Whether it ended at once, or gave more at once than a live source could. */
  isRecording: boolean;
  /** All of its blocks, with those that were watched. */
  blocks: AsyncIterable<Block>;
}

/** `pace` is the rate in hertz, for blocks with no time stamps of their own. */
export async function watchPipe(blocks: AsyncIterable<Block>, pace: number | "stamps", clock: Clock): Promise<Watched> {
  const reader = blocks[Symbol.asyncIterator]();
  const seen: Block[] = [];
  const began = clock.now();
  let pending = reader.next();
  let [frames, seconds] = [0, 0];
  let isRecording = false;
  while (!isRecording) {
    const left = began + clamp(seconds / WATCH.speed, WATCH.minSeconds, WATCH.maxSeconds) - clock.now();
    const timer = new AbortController();
    const next = await Promise.race([pending, clock.sleep(left, timer.signal)]).finally(() => timer.abort());
    if (!next) break;
    if (!next.done) {
      const { channels, time, group } = next.value;
      seen.push({ channels: channels.map((samples) => samples.slice()), time: time?.slice(), group });
      frames += channels[0].length;
      seconds = pace === "stamps" ? Math.max(seconds, (time?.at(-1) ?? 0) - (seen[0].time?.[0] ?? 0)) : frames / pace;
      pending = reader.next();
    }
    isRecording = next.done || (frames >= BACKLOG.frames && seconds >= BACKLOG.seconds);
    if (left <= 0) break;
  }
  // A failure is met again when the blocks are read, and must not count as unhandled until then.
  pending.catch(() => {});

  async function* all(): AsyncIterable<Block> {
    yield* seen.splice(0);
    for (let next = await pending; !next.done; next = await reader.next()) yield next.value;
  }
  return { isRecording, blocks: all() };
}
