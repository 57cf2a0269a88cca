import type { Region, Workspace } from "../../../kernel/wasm/workspace.js";
import type { RealTransform } from "../../spectrum/real-transform.js";
import { REACH } from "./aligned-reference.js";
import { pathKernel } from "./kernel.js";
import type { PathFilter } from "./path-filter.js";
import type { EchoPlan } from "./plan.js";

/** The loop's gains, per second and per second squared. They damp it nearly critically. */
const PROPORTIONAL = 7;
const INTEGRAL = 15;
/** A block counts half if a second of blocks like it would measure τ to within this many seconds. */
const USEFUL_PRECISION = 7e-7;
/** Double talk alone can move the estimate by nearly the first. The second is ten times what crystals differ by. */
const MIN_DRIFT = 15e-6;
const MAX_DRIFT = 1e-3;

/**
 * A second-order delay-locked loop, which follows the drift between the loudspeaker's clock and the microphone's. An
 * echo that comes τ samples later than its estimate Y leaves the error E ≈ j·ω·τ·Y, so by weighted least squares
 *   τ = Σ ω·Im(E·conj(Y)) / Ψ  /  Σ ω²·|Y|² / Ψ,   where Ψ is the error's recent power in each bin.
 */
export class DriftLoop {
  /** The samples by which the delay grows for each sample. */
  readonly drift = new Float64Array(1);
  readonly #plan: EchoPlan;
  readonly #transform: RealTransform;
  readonly #spectrum: Region;
  readonly #sums: Region;
  readonly #angles: number;
  readonly #measure;

  /** `delay` holds the reference's delay in samples, which the loop steers. */
  constructor(
    workspace: Workspace,
    plan: EchoPlan,
    transform: RealTransform,
    readonly delay: Float64Array,
  ) {
    this.#plan = plan;
    this.#transform = transform;
    this.#spectrum = workspace.allocate(2 * plan.partition);
    this.#sums = workspace.allocate(2);
    this.#angles = workspace.hold(transform.angles).address;
    this.#measure = workspace.instance(pathKernel(plan.partition)).measureLateness;
  }

  get isDrifting(): boolean {
    return Math.abs(this.drift[0]) > MIN_DRIFT;
  }

  /** `estimates` has a block of zeros, and then the block that the filter has just learned from. */
  correct(estimates: Region, { errors, means }: PathFilter): void {
    const { bins } = this.#transform;
    const { rate } = this.#plan;
    const { delay, drift } = this;
    const seconds = bins / rate;
    const sums = this.#sums;
    this.#transform.forward(estimates.address, this.#spectrum.address);
    this.#measure(errors.address, this.#spectrum.address, means.address, this.#angles, sums.address);
    const lateness = sums.values[0] / (sums.values[1] + seconds / (USEFUL_PRECISION * rate) ** 2);
    if (this.#steers) delay[0] += PROPORTIONAL * seconds * lateness;
    drift[0] = Math.max(-MAX_DRIFT, Math.min(MAX_DRIFT, drift[0] + (INTEGRAL * seconds * lateness) / rate));
    // While the delay cannot answer, the integrator leaks, so that it does not wind up.
    if (!this.#steers || (delay[0] <= 0 && drift[0] < 0)) drift[0] /= 1 + seconds;
  }

  /** Moves the delay on by a block's drift. */
  advance(): void {
    if (this.#steers) this.delay[0] += this.drift[0] * this.#plan.partition;
  }

  /** A short delay has a short interpolator, whose gain changes as it moves. So it moves only for a clear drift. */
  get #steers(): boolean {
    return this.delay[0] >= REACH / 2 || this.isDrifting;
  }
}
