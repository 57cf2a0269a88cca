/** One selection of a stream's signals, on its way to those who subscribed to it. */
import type { Layout } from "../io/recording.js";
import { encodeBinary } from "./messages/binary.js";
import type { Selection } from "./messages/protocol.js";

export interface Subscriber {
  /** Sends a message, or drops it if the subscriber is too slow. */
  offer(message: string | Uint8Array): void;
}

export interface TimedBlock<Numbers = ArrayLike<number>> {
  channels: readonly Numbers[];
  time: Numbers;
}

/** The minimum and maximum of each run of frames, so that a plot of them loses no peak. */
export class MinMaxDecimator {
  readonly #low: Float64Array;
  readonly #high: Float64Array;
  #count = 0;
  #time = 0;

  constructor(
    channels: number,
    readonly every: number,
  ) {
    this.#low = new Float64Array(channels).fill(Infinity);
    this.#high = new Float64Array(channels).fill(-Infinity);
  }

  thin({ channels, time }: TimedBlock, isLast: boolean): TimedBlock<number[]> {
    const thinned = { channels: channels.map((): number[] => []), time: [] as number[] };
    for (let frame = 0; frame < time.length; frame++) {
      if (this.#count++ === 0) this.#time = time[frame];
      for (let channel = 0; channel < channels.length; channel++) {
        const sample = channels[channel][frame];
        if (sample < this.#low[channel]) this.#low[channel] = sample;
        if (sample > this.#high[channel]) this.#high[channel] = sample;
      }
      if (this.#count === this.every) this.#closeRun(thinned);
    }
    if (isLast && this.#count > 0) this.#closeRun(thinned);
    return thinned;
  }

  #closeRun({ channels, time }: { channels: number[][]; time: number[] }): void {
    time.push(this.#time, this.#time);
    for (const [channel, samples] of channels.entries()) {
      const [low, high] = [this.#low[channel], this.#high[channel]];
      samples.push(low > high ? Number.NaN : low, low > high ? Number.NaN : high);
    }
    this.#low.fill(Infinity);
    this.#high.fill(-Infinity);
    this.#count = 0;
  }
}

export class Broadcast {
  /** The subscribers, each with whether it takes binary frames. */
  readonly subscribers = new Map<Subscriber, boolean>();
  readonly #header: object;
  /** The start of each message's JSON, with the keys that never change and no closing brace. */
  readonly #opening: string;
  readonly #decimator: MinMaxDecimator | undefined;
  #seq = 0;

  constructor(stream: string, { from, every }: Selection, { channels, names, rate }: Layout) {
    this.#header = { type: "data", stream, from, every, names, rate };
    this.#opening = JSON.stringify(this.#header).slice(0, -1);
    this.#decimator = every === undefined ? undefined : new MinMaxDecimator(channels, every);
  }

  send(full: TimedBlock, isLast: boolean): void {
    const block = this.#decimator?.thin(full, isLast) ?? full;
    if (block.time.length === 0) return;
    const seq = this.#seq++;
    let text: string | undefined;
    let bytes: Uint8Array | undefined;
    for (const [subscriber, isBinary] of this.subscribers) {
      if (isBinary) bytes ??= encodeBinary({ ...this.#header, seq }, block);
      else
        text ??= `${this.#opening},"seq":${seq},"time":${jsonList(block.time)},"channels":[${block.channels.map(jsonList).join(",")}]}`;
      subscriber.offer((isBinary ? bytes : text) ?? "");
    }
  }
}

function jsonList(values: ArrayLike<number>): string {
  if (values.length === 1) return Number.isFinite(values[0]) ? `[${values[0]}]` : "[null]";
  return JSON.stringify(Array.from(values));
}
