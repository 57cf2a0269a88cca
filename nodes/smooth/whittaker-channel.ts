import { RECORD_BYTES, type RecordFunctions, recordsKernel } from "../../src/algorithms/smooth/records.js";
import type { ChannelState } from "../../src/kernel/buffers/channel-state.js";
import { VECTOR_BYTES } from "../../src/kernel/wasm/wat.js";
import { addressOf, type Planar, type Workspace } from "../../src/kernel/wasm/workspace.js";

const [VALUES, WEIGHTS, STEPS] = [0, 1, 2];

/** What one channel of the `whittaker` node keeps beside its smoother: rings of its latest samples, to run them again. */
export class WhittakerChannel {
  readonly taken = new Float64Array(1);
  readonly sinceReading = Float64Array.of(Infinity);
  /** NaN until it is chosen. */
  readonly chosenLambda = Float64Array.of(Number.NaN);
  readonly #rings: Planar;
  readonly #kernel: RecordFunctions;

  constructor(
    workspace: Workspace,
    readonly memory: number,
  ) {
    this.#rings = workspace.planar(3, memory);
    this.#kernel = workspace.instance(recordsKernel);
  }

  /** Views, which last until the workspace next allocates. */
  get state(): ChannelState {
    const [values, weights, pastSteps] = this.#rings.channels;
    const { taken, sinceReading, chosenLambda } = this;
    return { values, weights, pastSteps, taken, sinceReading, chosenLambda };
  }

  /** How many samples the rings hold. */
  get length(): number {
    return Math.min(this.taken[0], this.memory) | 0;
  }

  /** Keeps `count` records, given the address of the first one's value in this channel's lane. */
  remember(count: number, records: number): void {
    const end = ((this.taken[0] + count) % this.memory) | 0;
    const unwrapped = Math.min(count, end);
    const wrapped = Math.min(count, this.memory) - unwrapped;
    for (let ring = VALUES; ring <= STEPS; ring++) {
      const field = records + ring * VECTOR_BYTES + (count - unwrapped) * RECORD_BYTES;
      this.#kernel.unpack(unwrapped, addressOf(this.#rings, ring, end - unwrapped), field);
      if (wrapped > 0)
        this.#kernel.unpack(
          wrapped,
          addressOf(this.#rings, ring, this.memory - wrapped),
          field - wrapped * RECORD_BYTES,
        );
    }
    this.taken[0] += count;
  }

  /** Writes `count` of the kept samples to both lanes of `records`. The oldest is number 0. */
  recall(from: number, count: number, records: number): void {
    const rings = this.#rings;
    for (let done = 0, part = 0; done < count; done += part) {
      const at = ((this.taken[0] - this.length + from + done) % this.memory) | 0;
      const values = addressOf(rings, VALUES, at);
      const weights = addressOf(rings, WEIGHTS, at);
      part = Math.min(count - done, this.memory - at);
      this.#kernel.pack(
        part,
        records + done * RECORD_BYTES,
        values,
        values,
        weights,
        weights,
        addressOf(rings, STEPS, at),
      );
    }
  }
}
