import { type Estimate, newEstimate, type SmootherGain } from "../../src/algorithms/kalman/smoother.js";
import { refuse, TaplineError } from "../../src/check/error.js";
import type { Region, Workspace } from "../../src/kernel/wasm/workspace.js";
import { copy } from "../../src/math/linalg/dense.js";

const MAX_NUMBERS = 2 ** 28;

/** A new array for a smoother's memory. The system provides its pages only as they are first written. */
export function smoothingMemory(rows: number, width: number): Float64Array {
  if (rows * width > MAX_NUMBERS) refuse([], `smoothing over ${rows} rows needs more than 2 GiB. Use a shorter lag.`);
  return new Float64Array(rows * width);
}

/** What a smoother needs of a filter. */
export interface Smoothable {
  /** The step from the last row to the one before. */
  readonly smootherGain: SmootherGain;
  /** What else to keep of each row. */
  readonly details: Float64Array;
  estimateInto(estimate: Estimate): void;
}

/** A filter's latest rows, kept so that their estimates can be smoothed. */
export class SmoothingBuffer {
  /** The index of the newest row in the ring, and how many rows the ring holds. */
  readonly extent = new Float64Array(2);
  /** The smoothed estimate and the details of the row that `rewind` and `stepBack` have reached. */
  readonly estimate: Estimate;
  readonly details: Float64Array;
  /** False leaves the estimate's covariance unsmoothed, which saves most of the work. */
  smoothsCovariance = true;
  /** How many rows before the newest that row is. */
  age = 0;
  readonly #width: number;
  #ring: Region;

  constructor(
    readonly filter: Smoothable,
    readonly rows: number,
  ) {
    this.estimate = newEstimate(filter.smootherGain.size);
    this.details = filter.details.slice();
    this.#width = filter.smootherGain.memory.length + this.details.length;
    this.#ring = { address: 0, values: smoothingMemory(rows, this.#width) };
  }

  /** A ring with a smoother gain and the details for each row. */
  get records(): Float64Array {
    return this.#ring.values;
  }

  get address(): number {
    return this.#ring.address;
  }

  /** Whether there is a row before the one that has been reached. */
  get hasEarlier(): boolean {
    return this.age + 1 < this.extent[1];
  }

  /** Puts the ring, while it is still empty, where a kernel can reach it. Gives false if there is no room. */
  moveTo(workspace: Workspace): boolean {
    try {
      this.#ring = workspace.allocate(this.records.length);
      return true;
    } catch (error) {
      if (error instanceof TaplineError) return false;
      throw error;
    }
  }

  /** Keeps the row that the filter has just taken. */
  record(): void {
    const { extent, records } = this;
    const { smootherGain, details } = this.filter;
    extent[0] = (extent[0] + 1) % this.rows;
    extent[1] = Math.min(this.rows, extent[1] + 1);
    const start = (extent[0] * this.#width) | 0;
    records.set(smootherGain.memory, start);
    records.set(details, start + smootherGain.memory.length);
  }

  /** Smooths back from the newest row by `age` rows, or as far as there are any. */
  rewind(age: number): void {
    this.filter.estimateInto(this.estimate);
    this.age = 0;
    while (this.age < age && this.hasEarlier) this.#smoothBack();
    this.#loadDetails();
  }

  stepBack(): void {
    this.#smoothBack();
    this.#loadDetails();
  }

  /** Takes over as many rows as fit from the buffer of a filter with another lag. */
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

  #smoothBack(): void {
    const { smootherGain } = this.filter;
    const start = this.#start();
    smootherGain.smoothState(this.estimate.x, this.records, start);
    if (this.smoothsCovariance) smootherGain.smoothCovariance(this.estimate.covarianceSqrt, this.records, start);
    this.age++;
  }

  #start(): number {
    return (((this.extent[0] | 0) - this.age + this.rows) % this.rows) * this.#width;
  }

  #loadDetails(): void {
    const { details } = this;
    copy(details, 0, this.records, this.#start() + this.#width - details.length, details.length);
  }
}
