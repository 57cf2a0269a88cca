import type { ChannelState } from "../../kernel/buffers/channel-state.js";
import type { Kernel } from "../../kernel/wasm/assemble.js";
import { PAIR, Routine } from "../../kernel/wasm/pairs.js";
import { bytesOf, plus, SAMPLE_BYTES, VECTOR_BYTES } from "../../kernel/wasm/wat.js";
import type { Region, Workspace } from "../../kernel/wasm/workspace.js";
import { times } from "../../math/arrays.js";
import { RealTransform } from "./real-transform.js";

/** The windows that overlap at each sample. */
export const OVERLAP = 4;

/** What changes the spectrum of each window. */
export interface SpectralEffect {
  /** Fills `gains` from `powers`. Both have a number for each bin, lowest frequency first. */
  findGains(powers: Float64Array, gains: Float64Array): void;
}

/** Sets `count` numbers of `target`, which is even, to those of `base` plus the products of `left` and `right`. */
type MultiplyAdd = (count: number, target: number, base: number, left: number, right: number) => void;

const productKernel: Kernel<{ multiplyAdd: MultiplyAdd }> = {
  key: "multiply and add",
  source() {
    const code = new Routine();
    code.count("at", 0, bytesOf("count"), VECTOR_BYTES, () => {
      const [base, left, right] = ["base", "left", "right"].map((name) => PAIR.load(plus(name, "at")));
      code.store(plus("target", "at"), [PAIR.add(base, PAIR.mul(left, right))]);
    });
    return code.export("multiplyAdd", ["count", "target", "base", "left", "right"], ["at"]);
  },
};

/** The bins of the transform for a window of `length` samples, which is padded to a power of two. */
export const binsFor = (length: number): number => Math.max(8, 2 ** Math.ceil(Math.log2(length / 2)));

/**
 * The short-time Fourier transform of one channel and its inverse, by weighted overlap-add (Crochiere, 1980). Both
 * windows are sin(π·(n + ½) / length), so gains of 1 give the input back, `length` samples later.
 */
export class ShortTimeTransform {
  readonly #hop: number;
  readonly #transform: RealTransform;
  readonly #multiplyAdd: MultiplyAdd;
  readonly #analysis: number;
  readonly #synthesis: number;
  readonly #zeros: number;
  readonly #input: Region;
  /** The sum of the windows so far, of which the first hop is complete. A hop of zeros follows it. */
  readonly #output: Region;
  readonly #spectrum: Region;
  readonly #powers: Float64Array;
  readonly #gains: Float64Array;
  /** The samples of the present hop so far. */
  readonly #filled = new Float64Array(1);

  /** `length` is a multiple of 2·OVERLAP. */
  constructor(
    workspace: Workspace,
    readonly length: number,
    readonly effect: SpectralEffect,
  ) {
    const bins = binsFor(length);
    const window = times(length, (at) => Math.sin((Math.PI * (at + 0.5)) / length));
    this.#hop = length / OVERLAP;
    this.#transform = new RealTransform(workspace, bins);
    this.#multiplyAdd = workspace.instance(productKernel).multiplyAdd;
    this.#analysis = workspace.hold(window).address;
    this.#synthesis = workspace.hold(window.map((weight) => (2 * weight) / (OVERLAP * bins))).address;
    this.#zeros = workspace.allocate(length).address;
    this.#input = workspace.allocate(length);
    this.#output = workspace.allocate(length + this.#hop);
    this.#spectrum = workspace.allocate(2 * bins);
    this.#powers = new Float64Array(bins);
    this.#gains = new Float64Array(bins);
    // V8 compiles a WebAssembly function at its first call, which must not fall in a block.
    this.#multiplyAdd(0, 0, 0, 0, 0);
  }

  get state(): ChannelState {
    return { input: this.#input.values, output: this.#output.values, filled: this.#filled };
  }

  run(input: Float64Array, output: Float64Array, frames: number): void {
    const hop = this.#hop;
    const newest = this.length - hop;
    const held = this.#input.values;
    const finished = this.#output.values;
    let filled = this.#filled[0] | 0;
    for (let frame = 0; frame < frames; frame++) {
      held[newest + filled] = input[frame];
      output[frame] = finished[filled];
      if (++filled < hop) continue;
      this.#finishHop();
      filled = 0;
    }
    this.#filled[0] = filled;
  }

  #finishHop(): void {
    const { length } = this;
    const { bins, places } = this.#transform;
    const { address, values: spectrum } = this.#spectrum;
    const powers = this.#powers;
    const gains = this.#gains;
    this.#multiplyAdd(length, address, this.#zeros, this.#input.address, this.#analysis);
    this.#input.values.copyWithin(0, this.#hop);
    spectrum.fill(0, length);
    this.#transform.forward(address, address);
    for (let bin = 0; bin < bins; bin++) {
      const at = places[bin];
      powers[bin] = spectrum[at] * spectrum[at] + spectrum[bins + at] * spectrum[bins + at];
    }
    this.effect.findGains(powers, gains);
    for (let bin = 0; bin < bins; bin++) {
      spectrum[places[bin]] *= gains[bin];
      spectrum[bins + places[bin]] *= gains[bin];
    }
    this.#transform.inverse(address);
    const output = this.#output.address;
    this.#multiplyAdd(length, output, output + this.#hop * SAMPLE_BYTES, address, this.#synthesis);
  }
}
