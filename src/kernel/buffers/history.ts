import { type Vectors, vectorsKernel } from "../wasm/vectors.js";
import { type Precision, SAMPLE_BYTES } from "../wasm/wat.js";
import type { Workspace } from "../wasm/workspace.js";

/**
 * One channel's recent samples, contiguous so that a tap loop needs no wrap-around. Samples are appended until the
 * buffer is full, and then the last `length` slide back to its start.
 */
export class History {
  readonly #workspace: Workspace;
  readonly #vectors: Vectors;
  readonly #bytes: number;
  /** These three are indices into the memory's numbers of this precision. */
  readonly #start: number;
  readonly #limit: number;
  #end: number;

  /** Keeps `length` samples from before each append, of at most `capacity` samples. It is safe to read `overrun` beyond them. */
  constructor(
    workspace: Workspace,
    readonly length: number,
    capacity: number,
    precision: Precision = "f64",
    overrun = 0,
  ) {
    const size = 2 * length + capacity;
    this.#workspace = workspace;
    this.#vectors = workspace.instance(vectorsKernel);
    this.#bytes = precision === "f64" ? 8 : 4;
    this.#start = workspace.allocate(Math.ceil(((size + overrun) * this.#bytes) / SAMPLE_BYTES)).address / this.#bytes;
    this.#limit = this.#start + size;
    this.#end = this.#start + length;
  }

  /** The address of the oldest of the last `count` samples. */
  addressOfLast(count: number): number {
    return (this.#end - count) * this.#bytes;
  }

  /** Takes `count` f64 samples from the address `source`. */
  append(source: number, count: number): void {
    if (this.#end + count > this.#limit) {
      this.#numbers.copyWithin(this.#start, this.#end - this.length, this.#end);
      this.#end = this.#start + this.length;
    }
    if (this.#bytes === SAMPLE_BYTES) {
      this.#vectors.copy(count, this.#end * SAMPLE_BYTES, source);
    } else {
      const { singles, doubles } = this.#workspace;
      const first = source >> 3;
      for (let index = 0; index < count; index++) singles[this.#end + index] = doubles[first + index];
    }
    this.#end += count;
  }

  /** The last `length` samples, oldest first. Writing to it rewrites the past. */
  get kept(): Float64Array | Float32Array {
    return this.#numbers.subarray(this.#end - this.length, this.#end);
  }

  get #numbers(): Float64Array | Float32Array {
    return this.#bytes === SAMPLE_BYTES ? this.#workspace.doubles : this.#workspace.singles;
  }
}

/** The end of `past`, made `length` long by repeating its oldest sample, or `fallback` if it has none. */
export function lastSamples(past: Float64Array, length: number, fallback = 0): Float64Array {
  const kept = past.subarray(Math.max(0, past.length - length));
  const result = new Float64Array(length).fill(past[0] ?? fallback);
  result.set(kept, length - kept.length);
  return result;
}
