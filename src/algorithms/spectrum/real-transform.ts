import { type Spectral, spectralKernel, twiddleTable } from "../../kernel/fir/spectral.js";
import type { Workspace } from "../../kernel/wasm/workspace.js";

/**
 * The compiled Fourier transform of 2·`bins` real samples, at the odd frequencies (k + ½)·π / `bins`. None is at 0 or at
 * the Nyquist frequency, so all bins are alike. A spectrum is its real parts and then its imaginary parts, in the
 * kernel's own order of bins. Every argument is an address.
 */
export class RealTransform {
  /** Each bin's frequency in radians per sample, signed so that a delay of τ samples multiplies it by exp(j·angle·τ). */
  readonly angles: Float64Array;
  /** Where each bin lies in a spectrum, lowest frequency first. */
  readonly places: Int32Array;
  readonly #kernel: Spectral;
  readonly #twiddles: number;

  /** `bins` is a power of two from 8 up. */
  constructor(
    workspace: Workspace,
    readonly bins: number,
  ) {
    this.#kernel = workspace.instance(spectralKernel(bins));
    this.#twiddles = workspace.hold(twiddleTable(bins)).address;
    const { address, values } = workspace.allocate(2 * bins);
    values[1] = 1;
    this.forward(address, address);
    this.angles = Float64Array.from({ length: bins }, (_, bin) => Math.atan2(values[bins + bin], values[bin]));
    this.places = new Int32Array(bins);
    for (const [place, angle] of this.angles.entries())
      this.places[Math.floor((Math.abs(angle) * bins) / Math.PI)] = place;
    // V8 compiles a WebAssembly function at its first call, which must not fall in a block.
    this.inverse(address);
  }

  forward(samples: number, spectrum: number): void {
    this.#kernel.forward(samples, spectrum, this.#twiddles);
  }

  /** In place, and unnormalised: the samples come out `bins` times too large. */
  inverse(spectrum: number): void {
    this.#kernel.inverse(spectrum, this.#twiddles);
  }
}
