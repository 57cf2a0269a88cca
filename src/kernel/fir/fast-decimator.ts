import { times } from "../../math/arrays.js";
import type { Kernel } from "../wasm/assemble.js";
import { type Vectors, vectorsKernel } from "../wasm/vectors.js";
import { advance, exported, get, i32, plus, repeat, SAMPLE_BYTES, VECTOR, VECTOR_BYTES } from "../wasm/wat.js";
import type { Workspace } from "../wasm/workspace.js";
import { Tier, TierChannel } from "./partitioned.js";
import { Polyphase } from "./polyphase.js";
import { OUTPUT_CYCLE, type OutputRun, type RateKernel } from "./rate-runner.js";

const PARTITION = OUTPUT_CYCLE;

/** With fewer taps than this in each polyphase branch, the tap loop alone is faster. */
export const MIN_FAST_BRANCH = 2.5 * PARTITION;

/**
 * Decimation by fast convolution, with no added latency. Branch b has the taps h[j·down + b], and filters the samples
 * x[m·down − b] at the lower rate. The first partition of every branch runs in the tap loop. The later ones run by
 * overlap-save, and their spectra are summed over the branches, so that there is only one inverse transform.
 */
export class FastDecimator implements RateKernel {
  readonly up = 1;
  readonly reach: number;
  readonly overrun: number;
  readonly #head: Polyphase;
  readonly #partitions: number;
  readonly #tails: TierChannel[];
  /** For each channel, 1 if its spectra are those of its past input. */
  readonly #isCurrent: Uint8Array;
  readonly #gathered: number;
  readonly #gather: Gather;
  readonly #vectors: Vectors;

  constructor(
    workspace: Workspace,
    taps: readonly number[],
    readonly down: number,
    channels: number,
  ) {
    const span = PARTITION * down;
    this.#head = new Polyphase(workspace, taps.slice(0, span), 1, down);
    this.#partitions = Math.ceil(taps.length / span) - 1;
    const byBranch = times(this.#partitions * span, (index) => {
      const [partition, rest] = [1 + Math.floor(index / span), index % span];
      return taps[partition * span + (rest % PARTITION) * down + Math.floor(rest / PARTITION)] ?? 0;
    });
    const tier = new Tier(workspace, PARTITION, byBranch);
    this.reach = (this.#partitions + 2) * span;
    this.overrun = this.#head.overrun;
    this.#tails = times(channels, () => new TierChannel(workspace, tier));
    this.#isCurrent = new Uint8Array(channels);
    this.#gathered = workspace.reserve(2 * PARTITION);
    this.#gather = workspace.instance(gatherKernel).gather;
    this.#vectors = workspace.instance(vectorsKernel);
  }

  run(outputs: Readonly<OutputRun>): void {
    const { channel, count, output, origin, tick, place } = outputs;
    const tail = this.#tails[channel];
    this.#head.run(outputs);
    for (let done = 0; done < count; ) {
      const offset = (place + done) % PARTITION;
      const frames = Math.min(count - done, PARTITION - offset);
      if (offset === 0 || !this.#isCurrent[channel]) {
        const start = origin + (tick + (done - offset) * this.down) * SAMPLE_BYTES;
        for (let age = this.#isCurrent[channel] ? 0 : this.#partitions - 1; age >= 0; age--)
          this.#take(tail, start - age * PARTITION * this.down * SAMPLE_BYTES);
        tail.convolve();
        this.#isCurrent[channel] = 1;
      }
      this.#vectors.add(frames, output + done * SAMPLE_BYTES, tail.outputAt(offset));
      done += frames;
    }
  }

  forget(): void {
    this.#isCurrent.fill(0);
  }

  /** Transforms each branch's two partitions before the output whose newest input is at the address `start`. */
  #take(tail: TierChannel, start: number): void {
    const stride = this.down * SAMPLE_BYTES;
    for (let branch = this.down - 1; branch >= 0; branch--) {
      this.#gather(this.#gathered, start - 2 * PARTITION * stride - branch * SAMPLE_BYTES, stride);
      tail.take(this.#gathered);
    }
  }
}

/** Copies two partitions of samples that lie `stride` bytes apart. */
type Gather = (target: number, source: number, stride: number) => void;

const gatherKernel: Kernel<{ gather: Gather }> = {
  key: "gather branch",
  source: () =>
    exported(
      "gather",
      { params: ["target", "source", "stride"] },
      repeat(PARTITION, (pair) => {
        const both = `(v128.load64_lane 1 ${plus("source", "stride")} (v128.load64_zero ${get("source")}))`;
        return VECTOR.f64.store("target", both, pair * VECTOR_BYTES) + advance("source", i32("mul", "stride", 2));
      }),
    ),
};
