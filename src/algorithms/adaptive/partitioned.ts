import type { ChannelState } from "../../kernel/buffers/channel-state.js";
import { History } from "../../kernel/buffers/history.js";
import { type Spectral, spectralKernel, spectrumStride, twiddleTable } from "../../kernel/fir/spectral.js";
import { SAMPLE_BYTES } from "../../kernel/wasm/wat.js";
import { addressOf, type Region, type Workspace } from "../../kernel/wasm/workspace.js";
import { BinPowers } from "./bin-powers.js";
import { type AdaptiveBlock, type AdaptiveFilter, clearState, flushTiny } from "./filter.js";
import { lmsKernel } from "./lms-kernel.js";

export interface PartitionedSettings {
  taps: number;
  /** The taps in each partition: a power of two from 8 up. */
  partition: number;
  step: number;
}

/**
 * The multidelay block frequency-domain filter (Soo and Pang, 1990): NLMS with a separate step in every bin, which is
 * why it converges quickly on speech. After each block, with the error's spectrum E and the reference's spectrum X from
 * p blocks ago, partition p of the weights gains the first half of
 *   IFFT(step·conj(X)·E / (the bin's power + regularisation)).
 * The estimate is an overlap-save convolution, whose first partition runs in the time domain so that there is no
 * latency.
 */
export class PartitionedNlms implements AdaptiveFilter {
  readonly #settings: PartitionedSettings;
  readonly #count: number;
  /** The distance from one spectrum to the next, in numbers. */
  readonly #stride: number;
  readonly #spectral: Spectral;
  readonly #twiddles: number;
  /** The first partition's weights, oldest sample first. */
  readonly #head: Region;
  readonly #tapLoop;

  readonly #history: History;
  readonly #weights: Float64Array;
  /** The spectra of the weights, and a ring of those of the reference. */
  readonly #filters: Region;
  readonly #ring: Region;
  /** Zeros, and then this block's errors. */
  readonly #errors: Region;
  readonly #errorSpectrum: Region;
  /** Its second half is what the later partitions add to this block's estimate. */
  readonly #tail: Region;
  readonly #powers: BinPowers;
  /** The position in the block, and the ring's newest entry. */
  readonly #place = new Float64Array(2);

  constructor(workspace: Workspace, settings: PartitionedSettings) {
    const { taps, partition } = settings;
    this.#settings = settings;
    this.#count = Math.ceil(taps / partition);
    this.#stride = spectrumStride(partition);
    this.#spectral = workspace.instance(spectralKernel(partition));
    this.#twiddles = workspace.hold(twiddleTable(partition)).address;
    this.#head = workspace.allocate(partition);
    this.#tapLoop = workspace.instance(lmsKernel(partition, false)).estimate;

    this.#history = new History(workspace, 2 * partition, partition);
    this.#weights = new Float64Array(taps);
    this.#filters = workspace.allocate((this.#count + 1) * this.#stride);
    this.#ring = workspace.allocate(this.#count * this.#stride);
    this.#errors = workspace.allocate(2 * partition);
    this.#errorSpectrum = workspace.allocate(2 * partition);
    this.#tail = workspace.allocate(2 * partition);
    this.#powers = new BinPowers(partition);
  }

  run(block: AdaptiveBlock, from: number, to: number, adapts: boolean): void {
    const { partition } = this.#settings;
    const { channel } = block;
    const estimate = block.estimate.channels[channel];
    const error = block.error.channels[channel];
    while (from < to) {
      const position = this.#place[0] | 0;
      const frames = Math.min(to - from, partition - position);
      this.#history.append(addressOf(block.reference, block.referenceChannel, from), frames);
      const samples = this.#history.addressOfLast(frames + partition - 1);
      this.#tapLoop(frames, this.#head.address, samples, addressOf(block.estimate, channel, from));
      for (let frame = from, at = partition + position; frame < from + frames; frame++, at++) {
        estimate[frame] += this.#tail.values[at];
        error[frame] = block.primary.channels[channel][frame] - estimate[frame];
        this.#errors.values[at] = adapts ? flushTiny(error[frame]) : 0;
      }
      if (adapts) this.#powers.compare(block.primary.channels[channel], error, from, from + frames);
      from += frames;
      this.#place[0] = (position + frames) % partition;
      if (this.#place[0] === 0) this.#finishBlock(block.floors.values, from - 1, adapts);
    }
  }

  restart(): void {
    clearState(this.state());
  }

  state(): ChannelState {
    return {
      weights: this.#weights,
      head: this.#head.values,
      past: this.#history.kept as Float64Array,
      filters: this.#filters.values,
      ring: this.#ring.values,
      errors: this.#errors.values,
      tail: this.#tail.values,
      ...this.#powers.state,
      place: this.#place,
    };
  }

  weights(): number[] {
    return [...this.#weights];
  }

  #finishBlock(floors: Float64Array, frame: number, adapts: boolean): void {
    const { partition } = this.#settings;
    const count = this.#count;
    const strideBytes = this.#stride * SAMPLE_BYTES;
    this.#place[1] = (this.#place[1] + count - 1) % count;
    const newest = this.#ring.address + (this.#place[1] | 0) * strideBytes;
    this.#spectral.forward(this.#history.addressOfLast(2 * partition), newest, this.#twiddles);
    if (adapts) {
      this.#normaliseErrors(floors, frame);
      for (let part = 0; part < count; part++) this.#adaptPartition(part);
    }
    // In the next block each spectrum is one block older, so it meets the next partition. One of zeros follows the last.
    this.#spectral.multiply(this.#tail.address, this.#filters.address + strideBytes, count, this.#ring.address, newest);
    this.#spectral.inverse(this.#tail.address, this.#twiddles);
  }

  #normaliseErrors(floors: Float64Array, frame: number): void {
    const { partition, step } = this.#settings;
    const spectrum = this.#errorSpectrum.values;
    this.#spectral.forward(this.#errors.address, this.#errorSpectrum.address, this.#twiddles);
    this.#powers.measure(this.#ring.values, this.#stride);
    for (let bin = 0; bin < partition; bin++) {
      // Each sample is in two spectra, and the inverse transform is `partition` times too large.
      const energy = this.#powers.values[bin] / 2 + this.#count * partition * floors[frame];
      const scale = energy > 0 ? step / (energy * partition) : 0;
      spectrum[bin] *= scale;
      spectrum[partition + bin] *= scale;
    }
  }

  /** Correlates the errors with the reference, and keeps only the lags that belong to this partition. */
  #adaptPartition(part: number): void {
    const { partition, taps } = this.#settings;
    const ring = this.#ring.values;
    const spectrum = this.#errorSpectrum.values;
    const filters = this.#filters.values;
    const weights = this.#weights;
    const source = ((this.#place[1] + part) % this.#count) * this.#stride;
    const target = part * this.#stride;
    const address = this.#filters.address + target * SAMPLE_BYTES;
    for (let bin = 0; bin < partition; bin++) {
      const re = ring[source + bin];
      const im = ring[source + partition + bin];
      filters[target + bin] = re * spectrum[bin] + im * spectrum[partition + bin];
      filters[target + partition + bin] = re * spectrum[partition + bin] - im * spectrum[bin];
    }
    this.#spectral.inverse(address, this.#twiddles);
    const first = part * partition;
    const length = Math.min(partition, taps - first);
    const shrink = 1 / partition;
    for (let tap = 0; tap < length; tap++) {
      weights[first + tap] += filters[target + tap];
      filters[target + tap] = weights[first + tap] * shrink;
    }
    filters.fill(0, target + length, target + 2 * partition);
    if (part > 0) {
      this.#spectral.forward(address, address, this.#twiddles);
    } else {
      for (let tap = 0; tap < length; tap++) this.#head.values[partition - 1 - tap] = weights[tap];
    }
  }
}
