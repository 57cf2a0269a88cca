import { times } from "../math/arrays.js";
import type { DataMessage, RecentSignal } from "../streams/messages/protocol.js";

const KEPT_POINTS = 16384;
/** A longer step back is a clock that was reset, as when a board reboots. The new points would be drawn over the old. */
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
  #time = new Float64Array(KEPT_POINTS);
  #channels: Float64Array[] = [];
  #count = 0;
  names: readonly string[] | undefined;

  get latest(): number | undefined {
    return this.#count === 0 ? undefined : this.#time[(this.#count - 1) % KEPT_POINTS];
  }

  /** Puts what the server has kept in place of the points from its first time on. */
  replace(recent: RecentSignal): void {
    this.#forgetFrom(recent.time[0]);
    this.add(recent);
  }

  add({ time, channels, names }: DataMessage | RecentSignal): void {
    this.names = names;
    if (this.#channels.length !== channels.length)
      this.#channels = times(channels.length, () => new Float64Array(KEPT_POINTS));
    for (let frame = 0; frame < time.length; frame++, this.#count++) {
      if (time[frame] < (this.latest ?? -Infinity) - SET_BACK_SECONDS) this.#forgetFrom(time[frame]);
      const at = this.#count % KEPT_POINTS;
      this.#time[at] = time[frame];
      for (let channel = 0; channel < channels.length; channel++)
        this.#channels[channel][at] = channels[channel][frame] ?? Number.NaN;
    }
  }

  copy(): History {
    const copy = new History();
    copy.#time = this.#time.slice();
    copy.#channels = this.#channels.map((samples) => samples.slice());
    copy.#count = this.#count;
    copy.names = this.names;
    return copy;
  }

  /** The least and the greatest value in each bin. */
  binned(channel: number, { from, width, count }: Bins): Binned {
    const extremes: Binned = new Array(2 * count).fill(undefined);
    const samples = this.#channels[channel];
    for (let at = 0; samples && at < Math.min(this.#count, KEPT_POINTS); at++) {
      const low = 2 * Math.floor((this.#time[at] - from) / width);
      if (!(low >= 0 && low < 2 * count)) continue;
      const sample = samples[at];
      if (!Number.isFinite(sample)) extremes[low] ??= null;
      else {
        extremes[low] = Math.min(extremes[low] ?? sample, sample);
        extremes[low + 1] = Math.max(extremes[low + 1] ?? sample, sample);
      }
    }
    return extremes;
  }

  #forgetFrom(time: number): void {
    while ((this.latest ?? Number.NaN) >= time) this.#time[--this.#count % KEPT_POINTS] = Number.NaN;
  }
}
