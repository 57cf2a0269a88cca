import { RingBuffer } from "../kernel/buffers/ring-buffer.js";
import { times } from "../math/arrays.js";
import type { DataMessage, RecentSignal } from "../streams/messages/protocol.js";

const KEPT_POINTS = 16384;
/** A step back by more than this is taken for a clock reset, as when a board reboots, and the points after it are dropped. */
const SET_BACK_SECONDS = 1;

/** For uPlot, undefined is a bin with no point, which a line crosses, and null a missing reading, which breaks it. */
export type Binned = (number | null | undefined)[];

export interface Bins {
  from: number;
  width: number;
  count: number;
}

/** The latest points of a signal, in a ring. */
export class History {
  #time = new RingBuffer(KEPT_POINTS);
  #channels: RingBuffer[] = [];
  names: readonly string[] | undefined;

  get latest(): number | undefined {
    return this.#time.newest;
  }

  /** Replaces the points from the first time in `recent` on with those of `recent`, which the server has kept. */
  replace(recent: RecentSignal): void {
    this.#forgetFrom(recent.time[0]);
    this.add(recent);
  }

  add({ time, channels, names }: DataMessage | RecentSignal): void {
    this.names = names;
    if (this.#channels.length !== channels.length)
      this.#channels = times(channels.length, () => new RingBuffer(KEPT_POINTS));
    for (let frame = 0; frame < time.length; frame++) {
      if (time[frame] < (this.latest ?? -Infinity) - SET_BACK_SECONDS) this.#forgetFrom(time[frame]);
      this.#time.push(time[frame]);
      for (let channel = 0; channel < channels.length; channel++)
        this.#channels[channel].push(channels[channel][frame] ?? Number.NaN);
    }
  }

  copy(): History {
    const copy = new History();
    copy.#time = this.#time.copy();
    copy.#channels = this.#channels.map((samples) => samples.copy());
    copy.names = this.names;
    return copy;
  }

  /** The minimum and the maximum of each bin in turn. */
  binned(channel: number, { from, width, count }: Bins): Binned {
    const extremes: Binned = new Array(2 * count).fill(undefined);
    const samples = this.#channels[channel];
    for (let age = 0; samples && age < samples.length; age++) {
      const low = 2 * Math.floor((this.#time.atAge(age) - from) / width);
      if (!(low >= 0 && low < 2 * count)) continue;
      const sample = samples.atAge(age);
      if (!Number.isFinite(sample)) extremes[low] ??= null;
      else {
        extremes[low] = Math.min(extremes[low] ?? sample, sample);
        extremes[low + 1] = Math.max(extremes[low + 1] ?? sample, sample);
      }
    }
    return extremes;
  }

  #forgetFrom(time: number): void {
    while ((this.latest ?? Number.NaN) >= time) {
      this.#time.pop();
      for (const samples of this.#channels) samples.pop();
    }
  }
}
