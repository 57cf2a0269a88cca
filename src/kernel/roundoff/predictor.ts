/** Sets predicted round-off beside the measured, and says what is likely to be behind a gap. */

import type { NoiseModel } from "../../structure/analysis/noise.js";
import { type Arithmetic, quantise } from "../../structure/fixed-point/arithmetic.js";
import type { Counter } from "../runner.js";

export type RoundoffCause = "overflow" | "limit cycle" | "dead band" | "input not white";

/** The ratios of measured to predicted rms that count as agreement. */
const AGREEMENT = { fixed: 1.1, float: Math.SQRT2 };

/** An output that changes this often while the input and the reference are silent is in a limit cycle. */
const MIN_IDLE_MOVES = 32;

export class RoundoffPredictor {
  readonly #model: NoiseModel;
  readonly #arithmetic: Arithmetic;
  readonly #overflows: Counter;
  readonly #step: number;
  #count = 0;
  #inputEnergy = 0;
  #inputErrorEnergy = 0;
  #idleMoves = 0;
  #lastOutput = 0;

  constructor(model: NoiseModel, arithmetic: Arithmetic, overflows: Counter) {
    this.#model = model;
    this.#arithmetic = arithmetic;
    this.#overflows = overflows;
    this.#step = typeof arithmetic === "string" ? 0 : 2 ** (1 - arithmetic.samples);
  }

  record(input: number, output: number, error: number): void {
    this.#count++;
    this.#inputEnergy += input * input;
    this.#inputErrorEnergy += (this.#asStored(input) - input) ** 2;
    const isIdle = Math.abs(input) < this.#step / 2 && Math.abs(output - error) < this.#step / 4;
    if (isIdle && output !== this.#lastOutput) this.#idleMoves++;
    this.#lastOutput = output;
  }

  /**
   * The predicted rms, for white input as strong as the input so far. It includes the error of quantising the input.
   */
  get rms(): number {
    const { constant, perInputPower, signalGain } = this.#model;
    const fromInput = perInputPower * this.#inputEnergy + signalGain * this.#inputErrorEnergy;
    return Math.sqrt(constant + fromInput / Math.max(1, this.#count));
  }

  /** The likely reason that `measuredRms` is not as predicted, or undefined if it is. */
  causeOfGap(measuredRms: number): RoundoffCause | undefined {
    const isFloat = typeof this.#arithmetic === "string";
    const agreement = isFloat ? AGREEMENT.float : AGREEMENT.fixed;
    if (measuredRms <= this.rms * agreement && measuredRms >= this.rms / agreement) return undefined;
    if (this.#overflows.count > 0) return "overflow";
    if (isFloat) return "input not white";
    return this.#idleMoves >= MIN_IDLE_MOVES ? "limit cycle" : "dead band";
  }

  #asStored(input: number): number {
    const arithmetic = this.#arithmetic;
    if (typeof arithmetic === "string") return arithmetic === "f32" ? Math.fround(input) : input;
    // Clipping is an overflow, and no part of the prediction.
    return quantise(input, arithmetic.samples - 1, 1024);
  }
}
