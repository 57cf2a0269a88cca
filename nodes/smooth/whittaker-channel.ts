import { FixedLagSmoother } from "../../src/algorithms/smooth/fixed-lag.js";
import { countReadings, crossValidatedLambda } from "../../src/algorithms/smooth/whittaker.js";
import type { ChannelState } from "../../src/kernel/buffers/channel-state.js";

export interface WhittakerPlan {
  order: number;
  /** The penalty. With a `calibration`, it is used only until one has been chosen. */
  lambda: number;
  lag: number;
  /** How many samples lambda is chosen on, or 0 if it is given. */
  calibration: number;
  /** How many samples are kept, so that they can be run again with another lambda. */
  memory: number;
}

/** One channel of the `whittaker` node. Put each sample in `smoother.filter`, and call `advance`. */
export class WhittakerChannel {
  readonly smoother: FixedLagSmoother;
  readonly state: ChannelState;
  readonly #plan: WhittakerPlan;
  /** Rings of the latest samples. */
  readonly #rings: Record<"values" | "weights" | "steps", Float64Array>;
  readonly #taken = new Float64Array(1);
  readonly #sinceReading = Float64Array.of(Infinity);
  /** NaN until it is chosen. */
  readonly #chosenLambda = Float64Array.of(Number.NaN);

  constructor(plan: WhittakerPlan) {
    this.#plan = plan;
    this.smoother = new FixedLagSmoother(plan.order, plan.lambda, plan.lag);
    const ring = () => new Float64Array(plan.memory);
    this.#rings = { values: ring(), weights: ring(), steps: ring() };
    this.state = {
      ...this.smoother.state,
      values: this.#rings.values,
      weights: this.#rings.weights,
      pastSteps: this.#rings.steps,
      taken: this.#taken,
      sinceReading: this.#sinceReading,
      chosenLambda: this.#chosenLambda,
    };
  }

  get lambda(): number | null {
    return this.#awaitsLambda ? null : this.smoother.filter.lambda;
  }

  get hasReadings(): boolean {
    return this.#sinceReading[0] < Infinity;
  }

  /** Whether no reading has come at or after the sample that the output stands for. */
  get isExtrapolating(): boolean {
    return this.#sinceReading[0] > this.#plan.lag;
  }

  /** Takes the next sample. It gives true if lambda was chosen at this sample. */
  advance(): boolean {
    this.#remember();
    this.smoother.advance();
    return this.#awaitsLambda && this.#taken[0] % this.#plan.calibration === 0 && this.#calibrate();
  }

  /** Moves on after the stream's end. True if lambda was chosen now, on a stream shorter than the calibration. */
  coast(): boolean {
    const isChosen = this.#awaitsLambda && this.#calibrate();
    this.smoother.coast();
    this.#sinceReading[0]++;
    return isChosen;
  }

  /** Call after `state` has been written to. */
  applyChosenLambda(): void {
    if (!Number.isNaN(this.#chosenLambda[0])) this.smoother.filter.lambda = this.#chosenLambda[0];
  }

  /** Continues from a channel with other settings, by running again the samples that it kept. */
  transferState(previous: ChannelState, keepsLambda: boolean): void {
    if (keepsLambda && this.#awaitsLambda) this.#chosenLambda.set(previous.chosenLambda);
    this.applyChosenLambda();
    this.#replay(keptSeries(previous));
  }

  get #awaitsLambda(): boolean {
    return this.#plan.calibration > 0 && Number.isNaN(this.#chosenLambda[0]);
  }

  #remember(): void {
    const { filter } = this.smoother;
    const at = this.#taken[0]++ % this.#plan.memory;
    this.#rings.values[at] = filter.value;
    this.#rings.weights[at] = filter.weight;
    this.#rings.steps[at] = filter.step;
    this.#sinceReading[0] = filter.weight > 0 ? 0 : this.#sinceReading[0] + 1;
  }

  /** Chooses lambda by cross-validation, which is the only work here that allocates. With too few readings it waits. */
  #calibrate(): boolean {
    if (countReadings(this.#rings) <= 2 * this.#plan.order) return false;
    const series = keptSeries(this.state);
    this.#chosenLambda[0] = crossValidatedLambda(series, this.#plan.order);
    this.applyChosenLambda();
    this.#replay(series);
    return true;
  }

  #replay({ values, weights, steps }: ReturnType<typeof keptSeries>): void {
    this.smoother.reset();
    this.#taken[0] = 0;
    for (const [index, value] of values.entries()) {
      Object.assign(this.smoother.filter, { value, weight: weights[index], step: steps[index] });
      this.#remember();
      this.smoother.advance();
    }
  }
}

/** The samples in a channel's rings, oldest first. */
function keptSeries({ values, weights, pastSteps, taken }: ChannelState) {
  const length = Math.min(taken[0], values.length);
  const unroll = (ring: Float64Array) =>
    Float64Array.from({ length }, (_, index) => ring[(taken[0] - length + index) % ring.length]);
  return { values: unroll(values), weights: unroll(weights), steps: unroll(pastSteps) };
}
