import type { Clock } from "./wire.js";

/**
 * Gives each output frame of a node with latency or a change of rate the time of the input that it stands for. A frame
 * from before the stream began gets NaN.
 */
export class TimestampDelay {
  /** The last input stamps, oldest first, and then room for a block. */
  readonly #recent: Float64Array;
  readonly #output: Float64Array;
  readonly #kept: number;
  readonly #up: number;
  readonly #down: number;
  /** The latency in ticks of the common rate, at which an input frame lasts `up` ticks and an output frame `down`. */
  readonly #lateTicks: number;
  readonly #tickSeconds: number;

  constructor(input: Clock, output: Clock, { up, down }: { up: number; down: number }, latency: number) {
    this.#up = up;
    this.#down = down;
    this.#lateTicks = Math.round(latency * down);
    this.#kept = Math.ceil(this.#lateTicks / up);
    this.#recent = new Float64Array(this.#kept + input.capacity).fill(Number.NaN);
    this.#output = new Float64Array(output.capacity);
    this.#tickSeconds = input.rate === undefined ? 0 : 1 / (input.rate * up);
  }

  /** The stamps of the output for a block of `frames` that follows `before` others. */
  advance(time: Float64Array, frames: number, before: number): Float64Array {
    const recent = this.#recent;
    const up = this.#up;
    const down = this.#down;
    for (let frame = 0; frame < frames; frame++) recent[this.#kept + frame] = time[frame];
    let count = 0;
    for (let tick = (down - (((before % down) * up) % down)) % down; tick < frames * up; tick += down) {
      const source = tick + this.#kept * up - this.#lateTicks;
      this.#output[count++] = recent[Math.floor(source / up)] + (source % up) * this.#tickSeconds;
    }
    recent.copyWithin(0, frames, frames + this.#kept);
    return this.#output;
  }

  /** A view of the stamps that are still being delayed. */
  get held(): Float64Array {
    return this.#recent.subarray(0, this.#kept);
  }

  /** Loads saved stamps, keeping the newest if there are too many. */
  load(held: Float64Array): void {
    const kept = held.subarray(Math.max(0, held.length - this.#kept));
    this.held.set(kept, this.#kept - kept.length);
  }
}
