import { times } from "../../math/arrays.js";
import type { Workspace } from "../wasm/workspace.js";
import { DirectConvolution } from "./direct.js";
import { INPUT_STEP, type RateKernel } from "./polyphase.js";

const indexOfLargest = (taps: readonly number[]): number =>
  taps.reduce((best, tap, index) => (Math.abs(tap) > Math.abs(taps[best]) ? index : best), 0);

/** Whether the taps at even distances from the largest are all 0. */
export function isHalfBand(taps: readonly number[]): boolean {
  const centre = indexOfLargest(taps);
  return taps.length > 3 && taps.every((tap, index) => tap === 0 || index === centre || (index - centre) % 2 !== 0);
}

/**
 * Decimates by 2 with half the multiplies. Of a half-band filter's two polyphase branches, one is a short FIR, and the
 * other is only the centre tap.
 */
export class HalfBandDecimator implements RateKernel {
  readonly up = 1;
  readonly down = 2;
  readonly length: number;
  readonly #workspace: Workspace;
  readonly #convolution: DirectConvolution;
  readonly #gathered: number;
  readonly #centreTap: number;
  /** Places in the window of `length` samples: the centre tap's, and the oldest of those that the short filter reads. */
  readonly #centre: number;
  readonly #first: number;

  constructor(workspace: Workspace, taps: readonly number[]) {
    const centre = indexOfLargest(taps);
    const newest = (centre + 1) % 2;
    const others = times(Math.ceil((taps.length - newest) / 2), (index) => taps[newest + 2 * index]);
    this.length = taps.length;
    this.#workspace = workspace;
    this.#convolution = new DirectConvolution(workspace, others, "f64");
    this.#gathered = workspace.allocate(others.length + INPUT_STEP).address;
    this.#centreTap = taps[centre];
    this.#centre = taps.length - 1 - centre;
    this.#first = taps.length - 1 - newest - 2 * (others.length - 1);
  }

  run(count: number, output: number, samples: number, tick: number): void {
    const { doubles } = this.#workspace;
    const window = (samples >> 3) + tick;
    const first = window + this.#first;
    const gathered = this.#gathered >> 3;
    const needed = count + this.#convolution.length - 1;
    for (let index = 0; index < needed; index++) doubles[gathered + index] = doubles[first + 2 * index];
    this.#convolution.run(count, output, this.#gathered);
    const centre = window + this.#centre;
    const results = output >> 3;
    for (let index = 0; index < count; index++)
      doubles[results + index] += this.#centreTap * doubles[centre + 2 * index];
  }
}
