/** Takes a broker's messages to a hub: one stream for each topic, with its readings in order of time. */
import { refuse, TaplineError } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import type { Block, Notify } from "../../io/recording.js";
import { times } from "../../math/arrays.js";
import type { Hub } from "../hub.js";
import type { Limits } from "../limits.js";
import type { Measures } from "../metrics.js";
import type { Stream } from "../stream.js";
import type { Message } from "./message.js";
import { type Decoded, decodePayload, type PayloadOptions } from "./payload.js";

/** The least step between times of arrival. A clock counts milliseconds, and two messages may share one. */
const MIN_STEP = 1e-6;

export class Counts {
  messages = 0;
  readings = 0;
  repeated = 0;
  late = 0;
  retained = 0;
  bad = 0;
}

export const measuresOf = (counts: Counts): Measures => ({
  broker_messages_total: ["Messages that were taken from the broker.", () => counts.messages],
  readings_total: ["Readings from the broker that were processed.", () => counts.readings],
  readings_repeated_total: ["Readings dropped for having their stream's newest time.", () => counts.repeated],
  readings_late_total: ["Readings dropped for being older than their stream's newest.", () => counts.late],
  retained_skipped_total: ["Retained messages that may have been counted before.", () => counts.retained],
  bad_messages_total: ["Messages that could not be processed.", () => counts.bad],
});

export class MessageRouter {
  constructor(
    readonly hub: Hub,
    readonly options: PayloadOptions,
    readonly counts: Counts,
    readonly onBad: (message: Message, error: TaplineError) => void,
    /** Called before a new stream starts. It may throw to refuse the stream. */
    readonly admit?: () => void,
  ) {}

  /** Gives the graph's outputs, or nothing if the message had no reading to process. */
  take(message: Message): Block | undefined {
    this.counts.messages++;
    try {
      return this.#process(message);
    } catch (error) {
      if (!(error instanceof TaplineError)) throw error;
      this.counts.bad++;
      this.onBad(message, error);
      return undefined;
    }
  }

  #process(message: Message): Block | undefined {
    const { topic, retained } = message;
    const { hub, counts } = this;
    const known = hub.streams.get(topic);
    // Only a time in its payload can tell whether a stream has had a retained message already.
    if (retained && (known ? known.byArrival : retained === "again")) return void counts.retained++;

    if (!known) this.admit?.();
    const stamped = readMessage(message, known, this.options, hub.limits, counts);
    if (!stamped) return undefined;

    const result = hub.publish(topic, stamped.readings);
    if (!known) hub.find(topic).byArrival = stamped.byArrival;
    counts.readings += stamped.readings.time.length;
    return result;
  }
}

/** What a stream's earlier messages have settled. */
type Settled = Pick<Stream, "layout" | "lastTime" | "byArrival">;

export interface Stamped {
  readings: Decoded & { time: NonNullable<Decoded["time"]> };
  /** Whether the payload had no times, so that they follow from `arrival`. */
  byArrival: boolean;
  arrival: number;
}

/** A message's readings with their times. Late and repeated ones are counted and left out, which may leave nothing. */
export function readMessage(
  { payload, arrival }: Message,
  known: Settled | undefined,
  options: PayloadOptions,
  limits: Limits,
  counts: Counts,
): Stamped | undefined {
  const decoded = decodePayload(payload, known?.layout, options, limits);
  const byArrival = decoded.time === undefined;
  if (known && (known.byArrival || known.lastTime === undefined) !== byArrival)
    refuse("time", `this stream's first message had ${byArrival ? "a" : "no"} time. Keep to that, or use --time none.`);
  const frames = decoded.channels[0]?.length ?? 0;
  const rate = decoded.rate ?? known?.layout.rate ?? options.rate;
  const readings = decoded.time
    ? inOrder({ ...decoded, time: decoded.time }, known?.lastTime ?? -Infinity, counts)
    : { ...decoded, time: timesOfArrival(arrival, frames, rate, known?.lastTime) };
  return readings.time.length === 0 && frames > 0 ? undefined : { readings, byArrival, arrival };
}

/** A message's readings sorted by time, less those that are no later than the newest before them. */
function inOrder(decoded: Stamped["readings"], lastTime: number, counts: Counts): Stamped["readings"] {
  const { time } = decoded;
  let isRising = time[0] > lastTime;
  for (let frame = 1; frame < time.length; frame++) isRising &&= time[frame] > time[frame - 1];
  if (isRising) return decoded;

  const kept: number[] = [];
  let newest = lastTime;
  for (const frame of times(time.length, (index) => index).sort((a, b) => time[a] - time[b])) {
    if (time[frame] > newest) kept.push(frame);
    else counts[time[frame] === newest ? "repeated" : "late"]++;
    newest = Math.max(newest, time[frame]);
  }
  const channels = decoded.channels.map((samples) => kept.map((frame) => samples[frame]));
  return { ...decoded, channels, time: kept.map((frame) => time[frame]) };
}

/** The last reading is at `arrival`. Those before it are a period apart, or share the time since the last message. */
export function timesOfArrival(
  arrival: number,
  frames: number,
  rate: number | undefined,
  previous = -Infinity,
): number[] {
  const widest = Math.min((arrival - previous) / frames, rate ? 1 / rate : Infinity);
  const step = widest < Infinity ? Math.max(widest, MIN_STEP) : MIN_STEP;
  const last = Math.max(arrival, previous + frames * MIN_STEP);
  return times(frames, (frame) => last - (frames - 1 - frame) * step);
}

const REPORTS_AT_ONCE = 10;
const REPORT_MS = 10_000;

/** Reports bad messages, but no more than a person can read. */
export function badMessageReporter(warn: Notify): (message: Message, error: Error) => void {
  let reports = 0;
  let since = 0;
  return ({ topic }, { message }) => {
    if (Date.now() > since + REPORT_MS) [reports, since] = [0, Date.now()];
    if (++reports <= REPORTS_AT_ONCE) warn(`skipped a message on ${quote(topic)}: ${message}`);
    if (reports === REPORTS_AT_ONCE + 1) warn(`further bad messages in these ${REPORT_MS / 1000} s are only counted.`);
  };
}
