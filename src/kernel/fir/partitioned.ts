/** The later taps of a long FIR, by overlap-save in partitions that grow with their distance (Gardner, 1995). */
import type { History } from "../buffers/history.js";
import { SAMPLE_BYTES } from "../wasm/wat.js";
import type { Workspace } from "../wasm/workspace.js";
import { type Spectral, spectralKernel, spectrumStride, twiddleTable } from "./spectral.js";

/** Partitions of size N start at tap N, so their output is not due until their N samples of input are complete. */
export const PARTITION_SIZES = [32, 256, 4096];

/** The taps from `size` up to the next size, in partitions of `size`. All channels share it. */
export class Tier {
  readonly count: number;
  readonly spectral: Spectral;
  readonly twiddles: number;
  readonly filters: number;
  readonly strideBytes: number;

  constructor(
    workspace: Workspace,
    readonly size: number,
    taps: readonly number[],
  ) {
    this.count = Math.ceil(taps.length / size);
    this.strideBytes = spectrumStride(size) * SAMPLE_BYTES;
    this.spectral = workspace.instance(spectralKernel(size));
    this.twiddles = workspace.hold(twiddleTable(size)).address;
    const filters = workspace.allocate(this.count * spectrumStride(size));
    this.filters = filters.address;
    for (let part = 0; part < this.count; part++) {
      const scaled = taps.slice(part * size, (part + 1) * size).map((tap) => tap / size);
      filters.values.set(scaled, part * spectrumStride(size));
      const address = filters.address + part * this.strideBytes;
      this.spectral.forward(address, address, this.twiddles);
    }
  }

  /** How much past input `TierChannel.rebuild` needs. */
  get reach(): number {
    return (this.count + 2) * this.size;
  }
}

export function planTiers(workspace: Workspace, taps: readonly number[]): Tier[] {
  // A new size must take over at least a partition and a half to repay its transforms.
  const sizes = PARTITION_SIZES.filter((size, index) => taps.length > (index === 0 ? size : 2.5 * size));
  return sizes.map((size, index) => new Tier(workspace, size, taps.slice(size, sizes[index + 1])));
}

/** One channel's spectra of past input for a tier, and the output that they give for the current partition. */
export class TierChannel {
  readonly #ring: number;
  readonly #result: number;
  #newest = 0;

  constructor(
    workspace: Workspace,
    readonly tier: Tier,
  ) {
    this.#ring = workspace.allocate(tier.count * spectrumStride(tier.size)).address;
    this.#result = workspace.allocate(2 * tier.size).address;
  }

  /**
   * The address of this tier's part of the output at `position`. Overlap-save discards the first half of the result.
   */
  outputAt(position: number): number {
    return this.#result + (this.tier.size + (position % this.tier.size)) * SAMPLE_BYTES;
  }

  /** Call when a partition of input has just been completed. */
  advance(history: History): void {
    this.take(history.addressOfLast(2 * this.tier.size));
    this.convolve();
  }

  /** Recomputes all of its state from the input's history, with the same bits. */
  rebuild(history: History, position: number): void {
    const { size, count } = this.tier;
    for (let age = count - 1; age >= 0; age--) this.take(history.addressOfLast((age + 2) * size + (position % size)));
    this.convolve();
  }

  /** Transforms the two partitions of input at `address`, which become the newest spectrum. */
  take(address: number): void {
    const { count, spectral, twiddles, strideBytes } = this.tier;
    this.#newest = (this.#newest + count - 1) % count;
    spectral.forward(address, this.#ring + this.#newest * strideBytes, twiddles);
  }

  convolve(): void {
    const { count, spectral, twiddles, filters, strideBytes } = this.tier;
    spectral.multiply(this.#result, filters, count, this.#ring, this.#ring + this.#newest * strideBytes);
    spectral.inverse(this.#result, twiddles);
  }
}
