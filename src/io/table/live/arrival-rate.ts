/** Measures a source's rate from when its rows arrive. They come in bursts, and late, but never early. */

import type { Arrival } from "../lines.js";
import { roundest } from "../steps.js";

/** Reads that are closer together than this belong to one burst. */
const BURST_SECONDS = 0.005;
/** The fit takes time in the square of its points, so it is made on at most this many. */
const MAX_POINTS = 48;
const MIN_SPAN_SECONDS = 0.15;
/** A rate is good enough to design for once it is known to this fraction. */
const MAX_DOUBT = 0.05;
/** After this many bursts and seconds, more waiting will not make an uneven source even. */
const PATIENCE = { bursts: 6, seconds: 3 };
/** Lines that come faster than this, in hertz, are being poured from a file or made up by a program. */
const MAX_LIVE_RATE = 50_000;
/** C and Python write to a pipe 4 or 8 kB at a time, less what would split a line. */
export const LUMP_BYTES = 4000;

/** A read of this many bytes has emptied a full pipe, whose writer had to wait. */
const FULL_PIPE_BYTES = 60_000;
/** As many rows as a slow sensor may have printed while Tapline started. */
const MAX_SLOW_BACKLOG = 3;

export interface MeasuredRate {
  /** Hertz, with no more digits than the arrivals bear out. */
  rate: number;
  /** The fraction by which it may be off. */
  doubt: number;
  /** Seconds between rows, not rounded. */
  period: number;
  rowsPerBurst: number;
  /** Whether it is known well enough to design for, or as well as it ever will be. */
  isSettled: boolean;
}

interface Burst {
  /** When its first and its last read came. */
  start: number;
  seconds: number;
  /** All the rows so far. */
  rows: number;
  /** The size of its largest read. */
  bytes: number;
}

const quantile = (values: number[], fraction: number): number =>
  values.sort((a, b) => a - b)[Math.floor(fraction * values.length)];

export class Bursts {
  readonly #bursts: Burst[] = [];

  static of(rows: readonly { arrival?: Arrival | undefined }[]): Bursts {
    const bursts = new Bursts();
    for (const { arrival } of rows) if (arrival) bursts.add(arrival);
    return bursts;
  }

  /** Counts one row. */
  add(arrival: Arrival): void {
    let burst = this.#bursts.at(-1);
    if (!burst || arrival.seconds - burst.start > BURST_SECONDS) {
      burst = { start: arrival.seconds, seconds: 0, rows: burst?.rows ?? 0, bytes: 0 };
      this.#bursts.push(burst);
    }
    burst.bytes = Math.max(burst.bytes, arrival.bytes);
    burst.seconds = arrival.seconds;
    burst.rows++;
  }

  get count(): number {
    return this.#bursts.length;
  }

  get rows(): number {
    return this.#bursts.at(-1)?.rows ?? 0;
  }

  get span(): number {
    return (this.#bursts.at(-1)?.seconds ?? 0) - (this.#bursts[0]?.seconds ?? 0);
  }

  /** Whether the rows come by the buffer, so that no arrival says when one of them was made. */
  get areLumps(): boolean {
    return this.#usualBytes >= LUMP_BYTES;
  }

  get #usualBytes(): number {
    const sizes = this.#bursts.slice(this.count > 1 ? 1 : 0).map(({ bytes }) => bytes);
    return quantile(sizes, 0.5);
  }

  /** Whether the rows come as they are made. Many in one or two bursts, or a few and then the end, are a file. */
  showPace(hasEnded: boolean): boolean {
    if (this.areLumps || (hasEnded && (this.count < 3 || this.span < MIN_SPAN_SECONDS))) return false;
    return this.count < 3 ? this.rows <= MAX_SLOW_BACKLOG * this.count : this.measure() !== undefined;
  }

  /**
   * The median of the slopes between all pairs of bursts (the Theil-Sen estimator), which neither a late burst nor one
   * pause moves far. Undefined for a single burst, and for a rate that no sensor prints at.
   */
  measure(): MeasuredRate | undefined {
    if (this.count < 2 || this.#usualBytes >= FULL_PIPE_BYTES) return undefined;
    // The first burst may have lain in the pipe while Tapline started.
    const all = this.#bursts.slice(this.count > 3 ? 1 : 0);
    const stride = Math.ceil(all.length / MAX_POINTS);
    const points = all.filter((_, index) => index % stride === 0);
    const slopes = points.flatMap((later, index) =>
      points.slice(0, index).map((earlier) => (later.seconds - earlier.seconds) / (later.rows - earlier.rows)),
    );
    const period = quantile(slopes, 0.5);
    if (period * MAX_LIVE_RATE < 1) return undefined;
    const lateness = points.map(({ seconds, rows }) => seconds - rows * period);
    const usual = quantile(lateness, 0.5);
    const scatter = quantile(
      lateness.map((seconds) => Math.abs(seconds - usual)),
      0.75,
    );
    const rows = all[all.length - 1].rows - all[0].rows;
    // The standard error of a line's slope is √(12 / n) times the scatter over the span.
    const doubt = Math.max(1e-3, (Math.sqrt(12 / points.length) * scatter) / (rows * period));
    const isPatienceOut = this.count >= PATIENCE.bursts && this.span >= PATIENCE.seconds;
    const rounding = Math.min(doubt, MAX_DOUBT);
    return {
      rate: period > 1 ? 1 / roundest(period, rounding) : roundest(1 / period, rounding),
      doubt,
      period,
      rowsPerBurst: rows / (all.length - 1),
      isSettled: isPatienceOut || (this.count > 2 && this.span >= MIN_SPAN_SECONDS && doubt <= MAX_DOUBT),
    };
  }
}
