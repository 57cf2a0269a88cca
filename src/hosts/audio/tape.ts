import { times } from "../../math/scalar.js";

/** The last frames of some channels, in a ring. */
export class Tape {
  readonly #rings: Float32Array[];
  #written = 0;
  #read = 0;

  constructor(
    channels: number,
    readonly size: number,
  ) {
    this.#rings = times(channels, () => new Float32Array(size));
  }

  /** Frames that have been overwritten since the last `drain`. */
  get lost(): number {
    return Math.max(0, this.#written - this.#read - this.size);
  }

  record(channels: readonly Float32Array[], frames: number): void {
    const start = this.#written % this.size;
    for (let channel = 0; channel < this.#rings.length; channel++) {
      const ring = this.#rings[channel];
      for (let frame = 0; frame < frames; frame++)
        ring[(start + frame) % this.size] = channel < channels.length ? channels[channel][frame] : 0;
    }
    this.#written += frames;
  }

  drain(): Float32Array[] {
    const count = Math.min(this.#written - this.#read, this.size);
    const start = (this.#written - count) % this.size;
    // Counts that stay small stay off the heap.
    this.#written %= this.size;
    this.#read = this.#written;
    return this.#rings.map((ring) => {
      const samples = new Float32Array(count);
      const straight = ring.subarray(start, start + count);
      samples.set(straight);
      samples.set(ring.subarray(0, count - straight.length), straight.length);
      return samples;
    });
  }
}
