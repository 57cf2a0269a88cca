import { times } from "../../math/arrays.js";
import { SAMPLE_BYTES } from "../wasm/wat.js";
import type { Workspace } from "../wasm/workspace.js";
import { DirectConvolution } from "./direct.js";
import { INPUT_STEP, type OutputRun, type RateKernel } from "./rate-runner.js";

const indexOfLargest = (taps: readonly number[]): number =>
  taps.reduce((best, tap, index) => (Math.abs(tap) > Math.abs(taps[best]) ? index : best), 0);

/** Whether the taps at even distances from the largest are all 0. */
export function isHalfBand(taps: readonly number[]): boolean {
  const centre = indexOfLargest(taps);
  return taps.length > 3 && taps.every((tap, index) => tap === 0 || index === centre || (index - centre) % 2 !== 0);
}

/** Of a half-band filter's two polyphase branches, one is a short FIR, and the other is only the centre tap. */
abstract class HalfBand {
  protected readonly convolution: DirectConvolution;
  protected readonly centre: number;
  protected readonly centreTap: number;
  /** The index of the short FIR's first tap: 0 or 1. */
  protected readonly first: number;
  /** Room for the short FIR's input or output. */
  protected readonly scratch: number;

  constructor(
    protected readonly workspace: Workspace,
    taps: readonly number[],
  ) {
    this.centre = indexOfLargest(taps);
    this.centreTap = taps[this.centre];
    this.first = (this.centre + 1) % 2;
    const others = times(Math.ceil((taps.length - this.first) / 2), (index) => taps[this.first + 2 * index]);
    this.convolution = new DirectConvolution(workspace, others, "f64");
    this.scratch = workspace.reserve(others.length + INPUT_STEP);
  }
}

/** Decimates by 2 with half the multiplies. */
export class HalfBandDecimator extends HalfBand implements RateKernel {
  readonly up = 1;
  readonly down = 2;
  readonly reach = 2 * this.convolution.length;

  run({ count, output, origin, tick }: Readonly<OutputRun>): void {
    const { doubles } = this.workspace;
    const { length } = this.convolution;
    const newest = (origin >> 3) + tick;
    const oldest = newest - this.first - 2 * (length - 1);
    const gathered = this.scratch >> 3;
    for (let index = 0; index < count + length - 1; index++) doubles[gathered + index] = doubles[oldest + 2 * index];
    this.convolution.run(count, output, this.scratch);
    const centre = newest - this.centre;
    const results = output >> 3;
    for (let index = 0; index < count; index++)
      doubles[results + index] += this.centreTap * doubles[centre + 2 * index];
  }
}

/** Interpolates by 2 with half the multiplies. */
export class HalfBandInterpolator extends HalfBand implements RateKernel {
  readonly up = 2;
  readonly down = 1;
  readonly reach = this.convolution.length;

  run({ count, output, origin }: Readonly<OutputRun>): void {
    const { doubles } = this.workspace;
    const frames = count >> 1;
    this.convolution.run(frames, this.scratch, origin - (this.convolution.length - 1) * SAMPLE_BYTES);
    const filtered = this.scratch >> 3;
    const centre = (origin >> 3) - (this.centre >> 1);
    const results = output >> 3;
    for (let frame = 0; frame < frames; frame++) {
      doubles[results + 2 * frame + this.first] = doubles[filtered + frame];
      doubles[results + 2 * frame + 1 - this.first] = this.centreTap * doubles[centre + frame];
    }
  }
}
