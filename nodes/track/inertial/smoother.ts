/**
 * Smooths an attitude. The filters' states are smoothed at the ends of their intervals, and each row is corrected by
 * linear interpolation between the two ends of its own.
 */
import type { AttitudeFilter } from "../../../src/algorithms/kalman/inertial/attitude.js";
import type { ErrorFilter } from "../../../src/algorithms/kalman/inertial/error-filter.js";
import { OFFSET } from "../../../src/algorithms/kalman/inertial/heading.js";
import { TILT } from "../../../src/algorithms/kalman/inertial/inclination.js";
import { partition } from "../../../src/algorithms/kalman/memory.js";
import type { NodeState } from "../../../src/graph/node.js";
import { copy } from "../../../src/math/linalg/dense.js";
import { SmoothingBuffer, smoothingMemory } from "../smoothing-buffer.js";
import type { Pose } from "./pose.js";

/** A longer lag keeps one interval for this many rows, which is enough from a rate of 30 Hz and quarters its memory. */
const LONG_LAG = { rows: 250_000, rowsPerInterval: 4 };

export class AttitudeSmoother {
  /** How many rows and intervals there have been, and how many rows have been flushed. */
  readonly counts = partition({ rows: 1, intervals: 1, flushed: 1 });
  readonly #rows: Float64Array;
  readonly #inclination: SmoothingBuffer;
  readonly #heading: SmoothingBuffer | undefined;
  /** Of the interval that has just ended: the correction that ended it, and its length, which is NaN at a restart. */
  readonly #ending = partition({ correction: 2, seconds: 1 });
  /** The smoothed tilt and heading at the end of the interval that the buffers have reached, and its length. */
  readonly #end = partition({ tilt: 2, heading: 1, seconds: 1 });
  /** Whether the buffers' smoothed estimates are those of the present state. */
  #isRewound = false;

  constructor(
    readonly filter: AttitudeFilter,
    readonly pose: Pose,
    readonly lag: number,
  ) {
    this.#rows = smoothingMemory(lag + 1, pose.row.memory.length);
    const intervals = 2 + Math.min(lag, Math.max(LONG_LAG.rows, Math.ceil(lag / LONG_LAG.rowsPerInterval)));
    const bufferOf = (part: ErrorFilter, details: Float64Array): SmoothingBuffer =>
      new SmoothingBuffer(
        { smootherGain: part.smootherGain, details, estimateInto: (to) => part.estimateInto(to) },
        intervals,
      );
    this.#inclination = bufferOf(filter.inclination, this.#ending.memory);
    this.#heading = filter.heading && bufferOf(filter.heading, new Float64Array(0));
  }

  get state(): NodeState {
    const heading = this.#heading;
    return {
      counts: this.counts.memory,
      rows: this.#rows,
      inclinations: this.#inclination.records,
      inclinationExtent: this.#inclination.extent,
      ...(heading && { headings: heading.records, headingExtent: heading.extent }),
    };
  }

  /** To be called before each block, since the state may have been replaced. */
  begin(wantsVariance: boolean): void {
    this.#isRewound = false;
    this.#inclination.smoothsCovariance = wantsVariance;
    if (this.#heading) this.#heading.smoothsCovariance = wantsVariance;
  }

  endInterval(isRestart: boolean): void {
    copy(this.#ending.correction, 0, this.filter.inclination.correction, 0, 2);
    this.#ending.seconds[0] = this.filter.intervalSeconds;
    if (isRestart) this.#ending.seconds[0] = Number.NaN;
    this.#inclination.record();
    this.#heading?.record();
    this.counts.intervals[0]++;
    this.#isRewound = false;
  }

  /** Keeps the pose's row. */
  record(): void {
    const { row } = this.pose;
    row.interval[0] = this.counts.intervals[0];
    this.#rows.set(row.memory, ((this.counts.rows[0]++ % (this.lag + 1)) * row.memory.length) | 0);
  }

  /** Sets the pose to that of `age` rows ago, or of the first row. It is quickest for ages that do not fall. */
  recall(age: number): void {
    const { pose, counts } = this;
    const { row } = pose;
    const inclination = this.#inclination;
    const end = this.#end;
    const index = Math.max(0, counts.rows[0] - 1 - age) % (this.lag + 1);
    copy(row.memory, 0, this.#rows, (index * row.memory.length) | 0, row.memory.length);
    const intervals = (counts.intervals[0] - row.interval[0]) | 0;
    if (!this.#isRewound || inclination.age > intervals) this.#rewind();
    while (inclination.age < intervals && inclination.hasEarlier) this.#stepBack();

    let fraction = row.elapsed[0] / end.seconds[0];
    if (Number.isNaN(fraction)) fraction = 0;
    for (let axis = 0; axis < 2; axis++) {
      const start = inclination.estimate.x[TILT + axis];
      pose.tilt[axis] = start + fraction * (end.tilt[axis] - start);
    }
    const heading = this.#heading?.estimate;
    if (heading) pose.heading[0] = heading.x[OFFSET] + fraction * (end.heading[0] - heading.x[OFFSET]);
    if (inclination.smoothsCovariance) pose.setSpread(inclination.estimate, heading);
  }

  /** Takes over the rows and intervals that fit from the state of a smoother with another lag. */
  adopt(state: NodeState): void {
    const width = this.pose.row.memory.length;
    const [rows, kept] = [state.counts[0], Math.min(state.counts[0], this.lag + 1, state.rows.length / width)];
    for (let row = rows - kept; row < rows; row++)
      copy(this.#rows, (row - rows + kept) * width, state.rows, (row * width) % state.rows.length, width);
    this.counts.memory.set([kept, state.counts[1], 0]);
    this.#inclination.adopt(state.inclinations, state.inclinationExtent);
    if (state.headings) this.#heading?.adopt(state.headings, state.headingExtent);
  }

  #rewind(): void {
    this.#inclination.rewind(0);
    this.#heading?.rewind(0);
    this.#end.seconds[0] = Number.NaN;
    this.#isRewound = true;
  }

  #stepBack(): void {
    const { estimate, details } = this.#inclination;
    const end = this.#end;
    // The rows before a correction had not had it yet.
    for (let axis = 0; axis < 2; axis++) end.tilt[axis] = estimate.x[TILT + axis] + details[axis];
    end.seconds[0] = details[2];
    if (this.#heading) end.heading[0] = this.#heading.estimate.x[OFFSET];
    this.#inclination.stepBack();
    this.#heading?.stepBack();
  }
}
