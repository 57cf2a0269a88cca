/**
 * An interacting multiple model (IMM) filter for a position and a velocity in three dimensions (Blom and Bar-Shalom,
 * 1988). Each mode is a Kalman filter with its own process noise. Before each step, a mode's estimate is mixed with the
 * others' by the chance that the motion has switched, and each reading weighs the modes by their likelihoods.
 *
 * All directions have the same covariance, so a mode has three numbers for it. Motion is along the ground, so a reading
 * has two degrees of freedom, and the scatter between the modes is shared between two directions.
 */
import { sum } from "../../math/arrays.js";
import { copy } from "../../math/linalg/dense.js";
import { ContinuousDynamics } from "./propagation/dynamics.js";
import { Transition } from "./propagation/transition.js";
import { type Estimate, newEstimate, type SmootherGain } from "./smoother.js";

export interface Mode {
  /** How far the velocity wanders in a second, in m/s, and the time constant with which it fades. */
  processNoise: number;
  persistence: number;
  /** How far the position wanders in a second apart from that, in metres, as when the velocity is a mean over stops. */
  positionNoise?: number;
  /** The standard deviation of the velocity at a start. */
  firstSpeed: number;
  /** The chance that a change of mode leads to this one, beside the others'. */
  share: number;
  /** Outside these speeds, in m/s, the mode is seldom entered. */
  minSpeed?: number;
  maxSpeed?: number;
}

/** An estimate is the position, the velocity, their variances and covariance, and for a mode its probability. */
export const POSITION = 0;
export const VELOCITY = 3;
export const STATES = 6;
const PP = 6;
const PV = 7;
const VV = 8;
const WEIGHT = 9;
const LENGTH = 10;

/** The mean time between changes of mode, and the greatest chance of one in a step. */
const SOJOURN_SECONDS = 60;
const MAX_SWITCH = 0.5;
/** The factor on the chance of entering a mode at a speed that is not usual for it. */
const UNUSUAL = 0.02;
/** Above 0, so that no mode's probability ever is. */
const MIN_SWITCH = 1e-9;
/** A velocity of exactly 0 that is this unsure, in m/s, has had no reading yet. */
const UNSEEN_SPEED = 10;

interface Step {
  dynamics: ContinuousDynamics;
  transition: Transition;
}
let lastSteps = { key: "", steps: [] as readonly Step[] };

/** The modes' dynamics are most of a mixture's memory and hold nothing between rows, so the streams of a fleet share them. */
function stepsOf(modes: readonly Mode[]): readonly Step[] {
  const key = JSON.stringify(modes);
  if (key === lastSteps.key) return lastSteps.steps;
  const steps = modes.map(({ processNoise, persistence, positionNoise = 0 }) => ({
    dynamics: new ContinuousDynamics(
      2,
      Float64Array.of(0, 1, 0, -1 / persistence),
      Float64Array.of(positionNoise ** 2, 0, 0, processNoise ** 2),
    ),
    transition: new Transition(2),
  }));
  lastSteps = { key, steps };
  return steps;
}

export class MotionMixture {
  /** The estimate of the whole mixture, and then that of each mode. */
  readonly memory: Float64Array;
  /** Set by `compare`: the least normalised innovation squared (NIS) among the modes. */
  leastNis = Number.NaN;
  /**
   * Set by `update`, as means over the modes: the NIS, and the derivative and Fisher information of the log-likelihood in
   * the logarithm of the reading's variance.
   */
  readonly fit = { nis: Number.NaN, score: Number.NaN, information: Number.NaN };
  /** Set before `compare` and `update`: the reading, and its variance. */
  readonly reading = new Float64Array(3);
  variance = Number.NaN;
  /** Set before `update`: a unit vector if only that part is read, and otherwise zeros. */
  readonly direction = new Float64Array(3);
  readonly #steps: readonly Step[];
  /** As `memory`, at the start of the last step once mixed, and at its end before any reading. */
  readonly #mixed: Float64Array;
  readonly #predicted: Float64Array;
  readonly #weights: Float64Array;
  readonly #cross = new Float64Array(4);
  /** The modes' numbers in flat arrays, as V8 would put them on the heap to read them from objects of several shapes. */
  readonly #speeds: Float64Array;
  readonly #chances: Float64Array;
  readonly #firstVariances: Float64Array;
  readonly #nis: Float64Array;
  readonly #shares: Float64Array;

  constructor(readonly modes: readonly Mode[]) {
    this.memory = new Float64Array(LENGTH * (1 + modes.length));
    this.#mixed = this.memory.slice();
    this.#predicted = this.memory.slice();
    [this.#weights, this.#nis, this.#shares] = [0, 1, 2].map(() => new Float64Array(modes.length));
    this.#speeds = Float64Array.from(modes.flatMap(({ minSpeed = 0, maxSpeed = Infinity }) => [minSpeed, maxSpeed]));
    const total = sum(modes.map(({ share }) => share));
    this.#chances = Float64Array.from(modes, ({ share }) => share / total);
    this.#firstVariances = Float64Array.from(modes, ({ firstSpeed }) => firstSpeed ** 2);
    this.#steps = stepsOf(modes);
  }

  /** Starts every mode from `x`, with the covariance that a square root of the whole state's gives for its first axis. */
  load(x: Float64Array, covarianceSqrt: Float64Array): void {
    const { memory, modes } = this;
    for (let mode = 0; mode < modes.length; mode++) {
      const at = LENGTH * (1 + mode);
      copy(memory, at, x, 0, STATES);
      memory[at + PP] = memory[at + PV] = memory[at + VV] = 0;
      for (let k = 0; k < STATES; k++) {
        memory[at + PP] += covarianceSqrt[k] ** 2;
        memory[at + PV] += covarianceSqrt[k] * covarianceSqrt[VELOCITY * STATES + k];
        memory[at + VV] += covarianceSqrt[VELOCITY * STATES + k] ** 2;
      }
      if (memory[at + VV] > this.#firstVariances[mode]) {
        memory[at + VV] = this.#firstVariances[mode];
        memory[at + PV] = 0;
      }
      memory[at + WEIGHT] = this.#chances[mode];
    }
    this.#combine();
  }

  /** Makes every mode take the position that has been written into the mixture's estimate. */
  adoptPosition(): void {
    for (let at = LENGTH; at < this.memory.length; at += LENGTH) copy(this.memory, at, this.memory, 0, 3);
  }

  covarianceSqrt(out: Float64Array): void {
    writeSqrt(out, this.memory);
  }

  variances(out: Float64Array): void {
    for (let i = 0; i < STATES; i++) out[i] = this.memory[i < VELOCITY ? PP : VV];
  }

  predict({ seconds }: Pick<Transition, "seconds">): void {
    const { memory, modes } = this;
    const mixed = this.#mixed;
    const weights = this.#weights;
    let switched = Math.min(MAX_SWITCH, 1 - Math.exp(-seconds / SOJOURN_SECONDS));
    // Until the velocity has been seen, mixing would blur the speeds by which the modes can be told apart.
    if (memory[VELOCITY] === 0 && memory[VV] > UNSEEN_SPEED ** 2) switched = MIN_SWITCH;
    const speed = Math.sqrt(memory[VELOCITY] ** 2 + memory[VELOCITY + 1] ** 2 + memory[VELOCITY + 2] ** 2);
    for (let mode = 0; mode < modes.length; mode++) {
      const isUsual = speed >= this.#speeds[2 * mode] && speed <= this.#speeds[2 * mode + 1];
      const share = this.#chances[mode] * (isUsual ? 1 : UNUSUAL);
      for (let from = 0; from < modes.length; from++) {
        const chance = switched * share + (from === mode ? 1 - switched : 0);
        weights[from] = chance * memory[LENGTH * (1 + from) + WEIGHT];
      }
      this.#mix(memory, mixed, LENGTH * (1 + mode));
    }
    for (let mode = 0; mode < modes.length; mode++) {
      const { dynamics, transition } = this.#steps[mode];
      const at = LENGTH * (1 + mode);
      transition.seconds = seconds;
      dynamics.prepare(transition);
      const reach = transition.F[1];
      const kept = transition.F[3];
      const noise = dynamics.series.covariance;
      for (let axis = 0; axis < 3; axis++) {
        memory[at + axis] = mixed[at + axis] + reach * mixed[at + VELOCITY + axis];
        memory[at + VELOCITY + axis] = kept * mixed[at + VELOCITY + axis];
      }
      memory[at + PP] = mixed[at + PP] + reach * (2 * mixed[at + PV] + reach * mixed[at + VV]) + noise[0];
      memory[at + PV] = kept * (mixed[at + PV] + reach * mixed[at + VV]) + noise[1];
      memory[at + VV] = kept * kept * mixed[at + VV] + noise[3];
      memory[at + WEIGHT] = mixed[at + WEIGHT];
    }
    this.#combine();
    this.#predicted.set(memory);
  }

  /** Sets `leastNis` for a reading of the position. */
  compare(): void {
    const { memory, reading } = this;
    this.leastNis = Infinity;
    for (let at = LENGTH; at < memory.length; at += LENGTH) {
      let squares = 0;
      for (let axis = 0; axis < 3; axis++) squares += (reading[axis] - memory[at + axis]) ** 2;
      this.leastNis = Math.min(this.leastNis, squares / (memory[at + PP] + this.variance));
    }
  }

  /**
   * Takes a reading of the position or of the velocity. One along a single direction only moves the velocity. The
   * covariance must still hold for the other direction, and so it cannot weigh the modes either.
   */
  update(part: typeof POSITION | typeof VELOCITY): void {
    const { memory, reading, direction, variance, modes, fit } = this;
    const logs = this.#weights;
    const degrees = direction[0] === 0 && direction[1] === 0 && direction[2] === 0 ? 2 : 1;
    let largest = -Infinity;
    for (let mode = 0; mode < modes.length; mode++) {
      const at = LENGTH * (1 + mode);
      const toPosition = memory[at + (part === POSITION ? PP : PV)];
      const toVelocity = memory[at + (part === POSITION ? PV : VV)];
      const spread = memory[at + (part === POSITION ? PP : VV)] + variance;
      let along = 0;
      for (let axis = 0; axis < 3; axis++) along += direction[axis] * (reading[axis] - memory[at + part + axis]);
      let squares = 0;
      for (let axis = 0; axis < 3; axis++) {
        const innovation = degrees === 1 ? along * direction[axis] : reading[axis] - memory[at + part + axis];
        squares += innovation * innovation;
        if (degrees === 2) memory[at + axis] += (toPosition / spread) * innovation;
        memory[at + VELOCITY + axis] += (toVelocity / spread) * innovation;
      }
      // As kept·P + (1 − kept)·(the covariance after an exact reading), a sum in which nothing cancels.
      const kept = degrees === 2 ? variance / spread : 1;
      const determinant = Math.max(0, memory[at + PP] * memory[at + VV] - memory[at + PV] ** 2);
      const rest = spread > variance ? ((1 - kept) * determinant) / (spread - variance) : 0;
      for (let entry = PP; entry <= VV; entry++) memory[at + entry] *= kept;
      memory[at + (part === POSITION ? VV : PP)] += rest;

      this.#nis[mode] = squares / spread;
      this.#shares[mode] = variance / spread;
      logs[mode] = Math.log(memory[at + WEIGHT]);
      if (degrees === 2) logs[mode] -= (squares / spread + degrees * Math.log(spread)) / 2;
      largest = Math.max(largest, logs[mode]);
    }
    let total = 0;
    for (let mode = 0; mode < modes.length; mode++) total += Math.exp(logs[mode] - largest);
    fit.nis = fit.score = fit.information = 0;
    for (let mode = 0; mode < modes.length; mode++) {
      const weight = Math.exp(logs[mode] - largest) / total;
      memory[LENGTH * (1 + mode) + WEIGHT] = weight;
      fit.nis += weight * this.#nis[mode];
      fit.score += (weight * this.#shares[mode] * (this.#nis[mode] - degrees)) / 2;
      fit.information += (weight * this.#shares[mode] ** 2 * degrees) / 2;
    }
    this.#combine();
  }

  /**
   * The smoother's step back over the last prediction. The modes' estimates before and after it are merged into one joint
   * Gaussian by their present probabilities, so it is best written after the row's readings, which tell what the motion
   * was. With C the covariance of the earlier state and the later, G = C·(P⁻)⁻¹, and P − G·Cᵀ is what stays unknown.
   */
  writeSmootherGain({ memory: all, base, predicted, gain, covarianceSqrt }: SmootherGain): void {
    const before = this.#mixed;
    const after = this.#predicted;
    const cross = this.#cross;
    this.#takeWeights();
    this.#mix(before, before, 0);
    this.#mix(after, after, 0);
    cross[0] = cross[1] = cross[2] = cross[3] = 0;
    for (let mode = 0; mode < this.modes.length; mode++) {
      const at = LENGTH * (1 + mode);
      const { F } = this.#steps[mode].transition;
      for (let row = 0; row < 2; row++) {
        for (let column = 0; column < 2; column++) {
          let total = F[2 * column] * before[at + PP + row] + F[2 * column + 1] * before[at + PV + row];
          for (let axis = 0; axis < 3; axis++) {
            const i = VELOCITY * row + axis;
            const j = VELOCITY * column + axis;
            total += ((before[at + i] - before[i]) * (after[at + j] - after[j])) / 2;
          }
          cross[2 * row + column] += this.#weights[mode] * total;
        }
      }
    }

    for (let i = 0; i < all.length; i++) all[i] = 0;
    copy(base, 0, before, 0, STATES);
    copy(predicted, 0, after, 0, STATES);
    const determinant = after[PP] * after[VV] - after[PV] ** 2;
    for (let row = 0; row < 2 && determinant > 0; row++) {
      const first = (cross[2 * row] * after[VV] - cross[2 * row + 1] * after[PV]) / determinant;
      const second = (cross[2 * row + 1] * after[PP] - cross[2 * row] * after[PV]) / determinant;
      for (let axis = 0; axis < 3; axis++) {
        gain[(VELOCITY * row + axis) * STATES + axis] = first;
        gain[(VELOCITY * row + axis) * STATES + VELOCITY + axis] = second;
      }
      for (let column = 0; column <= row; column++)
        before[PP + row + column] -= first * cross[2 * column] + second * cross[2 * column + 1];
    }
    writeSqrt(covarianceSqrt, before);
  }

  #takeWeights(): void {
    for (let mode = 0; mode < this.modes.length; mode++)
      this.#weights[mode] = this.memory[LENGTH * (1 + mode) + WEIGHT];
  }

  #combine(): void {
    this.#takeWeights();
    this.#mix(this.memory, this.memory, 0);
  }

  /** Writes the mean and covariance of the modes in `memory` under `#weights`, and the sum of those weights. */
  #mix(memory: Float64Array, out: Float64Array, to: number): void {
    const weights = this.#weights;
    let total = 0;
    for (let mode = 0; mode < weights.length; mode++) total += weights[mode];
    for (let i = 0; i < WEIGHT; i++) {
      // Differences from the first mode keep the digits of a position that is millions of metres from the origin.
      const origin = i < VELOCITY ? memory[LENGTH + i] : 0;
      let weighted = 0;
      for (let mode = 0; mode < weights.length; mode++)
        weighted += weights[mode] * (memory[LENGTH * (1 + mode) + i] - origin);
      out[to + i] = origin + weighted / total;
    }
    for (let mode = 0; mode < weights.length; mode++) {
      const at = LENGTH * (1 + mode);
      const weight = weights[mode] / total / 2;
      for (let axis = 0; axis < 3; axis++) {
        const position = memory[at + axis] - out[to + axis];
        const velocity = memory[at + VELOCITY + axis] - out[to + VELOCITY + axis];
        out[to + PP] += weight * position * position;
        out[to + PV] += weight * position * velocity;
        out[to + VV] += weight * velocity * velocity;
      }
    }
    out[to + WEIGHT] = total;
  }
}

/** The estimate in the memory of a mixture of any modes. */
export function mixtureEstimate(memory: Float64Array): Estimate {
  const estimate = newEstimate(STATES);
  estimate.x.set(memory.subarray(0, STATES));
  writeSqrt(estimate.covarianceSqrt, memory);
  return estimate;
}

/** Writes a square root of the covariance of all six states, from the three numbers of the first estimate in `memory`. */
function writeSqrt(out: Float64Array, memory: Float64Array): void {
  const deviation = Math.sqrt(Math.max(0, memory[PP]));
  const shared = deviation > 0 ? memory[PV] / deviation : 0;
  for (let i = 0; i < out.length; i++) out[i] = 0;
  for (let axis = 0; axis < 3; axis++) {
    out[axis * STATES + axis] = deviation;
    out[(VELOCITY + axis) * STATES + axis] = shared;
    out[(VELOCITY + axis) * STATES + VELOCITY + axis] = Math.sqrt(Math.max(0, memory[VV] - shared * shared));
  }
}
