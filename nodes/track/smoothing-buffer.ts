import { type Estimate, newEstimate, type SmootherGain } from "../../src/algorithms/kalman/smoother.js";
import { refuse } from "../../src/check/error.js";
import { copy } from "../../src/math/linalg/dense.js";
import type { Tracker } from "./tracker.js";

const MAX_NUMBERS = 2 ** 28;

/** A tracker's latest rows, kept so that their estimates can be smoothed. */
export class SmoothingBuffer {
  /** A ring with a smoother gain and an innovation for each row. */
  readonly records: Float64Array;
  /** The index of the newest row in the ring, and how many rows the ring holds. */
  readonly extent = new Float64Array(2);
  /** The smoothed estimate and the innovation of the row that `rewind` and `stepBack` have reached. */
  readonly estimate: Estimate;
  readonly innovation: Float64Array;
  readonly #tracker: Tracker;
  readonly #smootherGain: SmootherGain;
  readonly #width: number;
  #age = 0;

  constructor(
    tracker: Tracker,
    readonly rows: number,
  ) {
    this.#tracker = tracker;
    this.#smootherGain = tracker.enableSmoothing();
    this.estimate = newEstimate(this.#smootherGain.size);
    this.innovation = tracker.innovation.slice();
    this.#width = this.#smootherGain.memory.length + this.innovation.length;
    if (rows * this.#width > MAX_NUMBERS) {
      refuse(
        [],
        `smoothing over ${rows} rows of ${this.#smootherGain.size} states needs more than 2 GiB. Use a shorter lag.`,
      );
    }
    this.records = new Float64Array(rows * this.#width);
  }

  /** Keeps the row that the tracker has just taken. */
  record(): void {
    const { extent, records } = this;
    extent[0] = (extent[0] + 1) % this.rows;
    extent[1] = Math.min(this.rows, extent[1] + 1);
    const start = (extent[0] * this.#width) | 0;
    records.set(this.#smootherGain.memory, start);
    records.set(this.#tracker.innovation, start + this.#smootherGain.memory.length);
  }

  /** Smooths back from the newest row by `age` rows, or as far as there are any. */
  rewind(age: number): void {
    this.#tracker.estimateInto(this.estimate);
    this.#age = 0;
    this.#loadInnovation();
    while (this.#age < age && this.#age + 1 < this.extent[1]) this.stepBack();
  }

  stepBack(): void {
    copy(this.#smootherGain.memory, 0, this.records, this.#start(), this.#smootherGain.memory.length);
    this.#smootherGain.smoothBack(this.estimate);
    this.#age++;
    this.#loadInnovation();
  }

  /** Takes over as many rows as fit from the buffer of a tracker with another lag. */
  adopt(records: Float64Array, [newest, held]: Float64Array): void {
    const rows = records.length / this.#width;
    const kept = Math.min(held, this.rows);
    for (let age = 0; age < kept; age++) {
      copy(
        this.records,
        (kept - 1 - age) * this.#width,
        records,
        ((newest - age + rows) % rows) * this.#width,
        this.#width,
      );
    }
    this.extent.set([Math.max(0, kept - 1), kept]);
  }

  #start(): number {
    return (((this.extent[0] - this.#age + this.rows) % this.rows) * this.#width) | 0;
  }

  #loadInnovation(): void {
    copy(this.innovation, 0, this.records, this.#start() + this.#smootherGain.memory.length, this.innovation.length);
  }
}
