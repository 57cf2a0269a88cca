import { concatenate, partOf, times } from "../../math/arrays.js";
import { History } from "../buffers/history.js";
import type { FilterRunner, RunnerState } from "../runner.js";
import { type Vectors, vectorsKernel } from "../wasm/vectors.js";
import type { Precision } from "../wasm/wat.js";
import { addressOf, type Planar, type Workspace } from "../wasm/workspace.js";
import { DirectConvolution } from "./direct.js";
import { PARTITION_SIZES, planTiers, TierChannel } from "./partitioned.js";

/** `fft` runs in f64 only. */
export type FirStructure = "direct" | "fft";

/** Up to this length, the tap loop is faster than fast convolution. */
const MAX_DIRECT_TAPS = 88;

export function fasterFirStructure(length: number, precision: Precision = "f64"): FirStructure {
  return length > MAX_DIRECT_TAPS && precision === "f64" ? "fft" : "direct";
}

/** The most frames that the tap loop takes at once. */
const DIRECT_STEP = 256;
const PERIOD = Math.max(...PARTITION_SIZES);

/** Runs an FIR with no added latency: its first taps directly, and with `fft` the rest by fast convolution. */
export class FirRunner implements FilterRunner {
  readonly #head: DirectConvolution;
  readonly #vectors: Vectors;
  readonly #histories: History[];
  readonly #tiers: TierChannel[][];
  #position = 0;
  /** Whether the tiers have missed input, because it was skipped. */
  #isStale = false;

  constructor(
    workspace: Workspace,
    taps: readonly number[],
    structure: FirStructure,
    precision: Precision,
    channels: number,
  ) {
    const tiers = structure === "fft" ? planTiers(workspace, taps) : [];
    const reach = Math.max(taps.length - 1, ...tiers.map((tier) => tier.reach));
    this.#head = new DirectConvolution(workspace, taps.slice(0, tiers[0]?.size), precision);
    this.#vectors = workspace.instance(vectorsKernel);
    this.#histories = times(channels, () => new History(workspace, reach, DIRECT_STEP, precision));
    this.#tiers = times(channels, () => tiers.map((tier) => new TierChannel(workspace, tier)));
    // V8 compiles a WebAssembly function at its first call, which must not fall in a block.
    this.#rebuild(0);
  }

  process(input: Planar, output: Planar, from: number, to: number): void {
    const isPartitioned = this.#tiers[0].length > 0;
    const shortest = PARTITION_SIZES[0];
    for (let channel = 0; this.#isStale && channel < this.#histories.length; channel++) this.#rebuild(channel);
    this.#isStale = false;
    while (from < to) {
      const frames = Math.min(to - from, isPartitioned ? shortest - (this.#position % shortest) : DIRECT_STEP);
      for (let channel = 0; channel < this.#histories.length; channel++) {
        this.#convolve(channel, frames, addressOf(input, channel, from), addressOf(output, channel, from));
      }
      from += frames;
      this.#position = (this.#position + frames) % PERIOD;
    }
  }

  /** Takes in frames whose output is not wanted. Later outputs have the same bits as if these had been processed. */
  skip(input: Planar, frames: number): void {
    for (let channel = 0; channel < this.#histories.length; channel++) {
      for (let from = 0; from < frames; from += DIRECT_STEP)
        this.#histories[channel].append(addressOf(input, channel, from), Math.min(DIRECT_STEP, frames - from));
    }
    this.#position = (this.#position + frames) % PERIOD;
    this.#isStale = true;
  }

  settle(channel: number, level: number): void {
    this.#histories[channel].kept.fill(level);
    this.#rebuild(channel);
  }

  snapshot(): RunnerState {
    return { memory: concatenate(this.#histories.map(({ kept }) => kept)), position: Float64Array.of(this.#position) };
  }

  restore({ memory, position }: RunnerState): void {
    this.#position = position[0] & (PERIOD - 1);
    for (const [channel, history] of this.#histories.entries()) {
      history.kept.set(partOf(memory, channel, this.#histories.length));
      this.#rebuild(channel);
    }
  }

  #convolve(channel: number, frames: number, source: number, target: number): void {
    const history = this.#histories[channel];
    history.append(source, frames);
    this.#head.run(frames, target, history.addressOfLast(frames + this.#head.length - 1));
    const tiers = this.#tiers[channel];
    for (let index = 0; index < tiers.length; index++) {
      const state = tiers[index];
      this.#vectors.add(frames, target, state.outputAt(this.#position));
      if ((this.#position + frames) % state.tier.size === 0) state.advance(history);
    }
  }

  #rebuild(channel: number): void {
    const tiers = this.#tiers[channel];
    for (let index = 0; index < tiers.length; index++) tiers[index].rebuild(this.#histories[channel], this.#position);
  }
}
