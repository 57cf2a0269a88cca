/** Times for the rows of a live source that has none: when they arrived, less the jitter of the way there. */
import { brief } from "../../../check/wording.js";
import type { Notify } from "../../recording.js";
import { type Arrival, type Line, secondsNow } from "../lines.js";
import { firstOnly, type Row } from "../row.js";
import { GAP, type SampleInterval } from "../steps.js";
import { numericTime, type TimeCells } from "../time-cells.js";
import { Bursts, type MeasuredRate } from "./arrival-rate.js";

/** A read may be this late, in seconds, through USB and a busy machine. Any later, and the source itself has paused. */
const MAX_JITTER = 0.25;
/** The times close in on the arrivals with a time constant of this many times the jitter that is allowed for. */
const SMOOTHING = 4;
/** Large enough for the times to stay distinct when they are counted from 1970. */
const MIN_STEP = 1e-6;
/** The rate is measured again over each stretch of at least this many seconds and bursts. */
const STRETCH = { seconds: 2, bursts: 8 };
/** A rate that is off by this fraction, past all doubt and in two stretches running, is reported. */
const DRIFT = 0.03;

/** The times of one stream. */
class Stream {
  #last: number | undefined;
  #period: number | undefined;
  #jitter = MAX_JITTER;
  #stretch = new Bursts();
  #stretchesOff = 0;

  /** `design` is the rate that the graph was made for, if it came from the arrivals. */
  constructor(
    first: MeasuredRate | undefined,
    readonly design: number | undefined,
    readonly onDrift: (rate: number, design: number) => void,
  ) {
    if (first) this.#follow(first);
  }

  /** Fills `times` for rows that came in one read. */
  stamp(arrival: Arrival, times: Float64Array): void {
    const count = times.length;
    const { end, step } = this.#place(arrival.seconds, count);
    for (let row = 0; row < count; row++) {
      times[row] = end - (count - 1 - row) * step;
      this.#stretch.add(arrival);
    }
    this.#last = end;
    if (this.#stretch.span >= STRETCH.seconds && this.#stretch.count >= STRETCH.bursts) this.#measureAgain();
  }

  /** The time of the read's last row, and the step between its rows. */
  #place(arrived: number, count: number): { end: number; step: number } {
    const last = this.#last;
    const period = this.#period;
    if (last === undefined) return { end: arrived, step: period ?? MAX_JITTER };
    const expected = count * (period ?? 0);
    const lateness = arrived - (last + expected);
    if (period !== undefined && lateness > this.#jitter) return { end: arrived, step: period };
    const isJitter = period !== undefined && lateness >= -this.#jitter;
    const gain = isJitter ? Math.min(1, expected / (SMOOTHING * this.#jitter)) : 1;
    const step = Math.max(MIN_STEP, (period ?? 0) / 10, (expected + gain * lateness) / count);
    return { end: last + count * step, step };
  }

  #follow({ period, rowsPerBurst }: MeasuredRate): void {
    this.#period = period;
    // A burst may be split between two reads, and the first part is then late by the length of the rest.
    this.#jitter = Math.max(MAX_JITTER, 2 * (rowsPerBurst - 1) * period);
  }

  #measureAgain(): void {
    const measured = this.#stretch.measure();
    this.#stretch = new Bursts();
    if (!measured) return;
    this.#follow(measured);
    if (this.design === undefined) return;
    const isOff = Math.abs(Math.log(this.design * measured.period)) > DRIFT + 2 * measured.doubt;
    this.#stretchesOff = isOff ? this.#stretchesOff + 1 : 0;
    if (this.#stretchesOff === 2) this.onDrift(measured.rate, this.design);
  }
}

/** What the first rows' arrivals showed, for one group or for the one with the most rows. */
export type FirstRates = (group?: string) => MeasuredRate | undefined;

export class ArrivalClock {
  readonly #streams = new Map<string, Stream>();
  readonly #warnOnce: (kind: string, message: string) => void;
  /** The first row's time on the scale of `secondsNow`. */
  #zero: number | undefined;
  readonly cells: TimeCells;

  /** `givesRate` is set for a graph that needs a rate, and has no other. */
  constructor(
    readonly first: FirstRates,
    readonly givesRate: boolean,
    sample: readonly (Row | Line)[],
    warn: Notify,
  ) {
    this.#warnOnce = firstOnly(warn);
    const [{ arrival }] = sample;
    const backlog = sample.filter((row) => row.arrival === arrival).length - 1;
    const age = secondsNow() - (arrival?.seconds ?? 0) + backlog * (first()?.period ?? MAX_JITTER);
    this.cells = { ...numericTime(0, "s", () => "."), origin: Date.now() / 1000 - age };
  }

  sampleInterval(group?: string): SampleInterval | undefined {
    const rate = this.givesRate ? this.first(group)?.rate : undefined;
    return rate === undefined ? undefined : { rate, longestStep: Math.max(GAP / rate, 1 / rate + MAX_JITTER) };
  }

  /** Seconds from the first row, strictly rising within a group. */
  timesOf(group: string, rows: readonly Row[]): Float64Array {
    const stream = this.#streams.get(group) ?? this.#start(group);
    const times = new Float64Array(rows.length);
    for (let start = 0, end = 0; start < rows.length; start = end) {
      const { arrival } = rows[start];
      while (end < rows.length && rows[end].arrival === arrival) end++;
      if (arrival) stream.stamp(arrival, times.subarray(start, end));
    }
    this.#zero ??= times[0];
    for (let row = 0; row < rows.length; row++) times[row] -= this.#zero;
    return times;
  }

  #start(group: string): Stream {
    const stream = new Stream(this.first(group), this.sampleInterval(group)?.rate, (rate, design) =>
      this.#warnOnce("drift", driftWarning(rate, design)),
    );
    this.#streams.set(group, stream);
    return stream;
  }
}

export const driftWarning = (rate: number, design: number): string =>
  `the rows now come at ${brief(rate)} Hz, but the graph was made for the ${brief(design)} Hz of the first ones, ` +
  `so its frequencies are off by as much. Start again with --rate ${brief(rate)}.`;
