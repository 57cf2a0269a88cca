import { concatenate, partOf } from "../../math/arrays.js";
import { type Vectors, vectorsKernel } from "../wasm/vectors.js";
import { addressOf, type Planar, type Workspace } from "../wasm/workspace.js";
import { lastSamples } from "./history.js";

/** Delays every channel of a signal by a whole number of frames, in a ring. */
export class DelayLine {
  readonly #vectors: Vectors;
  readonly #ring: Planar;
  readonly #size: number;
  #writeAt = 0;

  constructor(
    workspace: Workspace,
    channels: number,
    readonly frames: number,
    capacity: number,
  ) {
    this.#vectors = workspace.instance(vectorsKernel);
    this.#size = frames + capacity;
    this.#ring = workspace.planar(channels, this.#size);
  }

  process(input: Planar, output: Planar, count: number): void {
    const start = this.#oldest;
    this.write(input, count);
    this.#copyOut(start, output, count);
  }

  /** The next `count` frames out, ahead of the matching `write`. There are at most `frames` of them. */
  read(output: Planar, count: number): void {
    this.#copyOut(this.#oldest, output, count);
  }

  write(input: Planar, count: number): void {
    const straight = Math.min(count, this.#size - this.#writeAt);
    for (let channel = 0; channel < input.channels.length; channel++) {
      this.#vectors.copy(straight, addressOf(this.#ring, channel, this.#writeAt), addressOf(input, channel));
      if (straight < count)
        this.#vectors.copy(count - straight, addressOf(this.#ring, channel), addressOf(input, channel, straight));
    }
    this.#writeAt = (this.#writeAt + count) % this.#size;
  }

  /** The samples in the line: each channel in turn, oldest first. */
  save(): Float64Array {
    const start = this.#oldest;
    const wrapped = Math.max(0, start + this.frames - this.#size);
    return concatenate(
      this.#ring.channels.flatMap((ring) => [ring.subarray(start, start + this.frames), ring.subarray(0, wrapped)]),
    );
  }

  /** Takes what a line of any length saved, and gives how many frames must pass before it is full of real input. */
  load(held: Float64Array): number {
    const { channels } = this.#ring;
    for (const [channel, ring] of channels.entries())
      ring.set(lastSamples(partOf(held, channel, channels.length), this.frames));
    this.#writeAt = this.frames;
    return Math.max(0, this.frames - held.length / channels.length);
  }

  get #oldest(): number {
    return (this.#writeAt + this.#size - this.frames) % this.#size;
  }

  #copyOut(start: number, output: Planar, count: number): void {
    const straight = Math.min(count, this.#size - start);
    for (let channel = 0; channel < output.channels.length; channel++) {
      this.#vectors.copy(straight, addressOf(output, channel), addressOf(this.#ring, channel, start));
      if (straight < count)
        this.#vectors.copy(count - straight, addressOf(output, channel, straight), addressOf(this.#ring, channel));
    }
  }
}
