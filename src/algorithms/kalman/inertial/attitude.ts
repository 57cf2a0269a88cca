/**
 * The attitude of an inertial sensor. Every sample is integrated, and a few times a second two Kalman filters correct
 * the result: one its inclination, and one its heading. This file decides when they do, and when they start again.
 */
import { partition } from "../memory.js";
import type { FormFactory } from "./error-filter.js";
import { HeadingFilter } from "./heading.js";
import {
  InclinationFilter,
  type InclinationSettings,
  STANDARD_GRAVITY,
  STATES,
  TILT,
  VELOCITY,
} from "./inclination.js";
import { fromUp, normOf, rotate, toMatrix, turnUpwards } from "./rotation.js";
import { Stillness } from "./stillness.js";
import { Strapdown } from "./strapdown.js";

/** The least time between corrections. Their time constants are seconds, so more of them would change little. */
const INTERVAL_SECONDS = 0.135;
/** With no reading of the gyroscope for this long, the attitude is lost. */
const MAX_BLIND_SECONDS = 0.25;
/** How long the sensor must lie still before its accelerometer is believed, and before its gyroscope reads its bias. */
const STILL_SECONDS = 0.4;
const REST_SECONDS = 1.5;
/** The time constants of the mean vertical force: one to find the size of gravity, and one to see an upturned estimate. */
const GRAVITY_SECONDS = 30;
const LIFT_SECONDS = 2;
/** Free fall gives a mean of 0, so only one below this, in units of gravity, shows that the estimate is upside down. */
const UPTURNED_LIFT = -0.2;
/** Parts of gravity by which a reading at rest may be out: from noise, before gravity is found anew, and at most. */
const REST_ERROR = { usual: 0.01, large: 0.05, max: 0.2 };

export interface AttitudeSettings extends InclinationSettings {
  createForm: FormFactory;
  smooths: boolean;
  hasField: boolean;
  /** What the accelerometer reads at rest, if that is known. */
  gravity: number | undefined;
  /** At rest: the least error of the tilt that is put right at once, and the greatest rate that is taken for bias. */
  maxRestTilt: number;
  maxRestRate: number;
  /** At rest, a velocity above this in m/s is also put right at once. */
  maxRestSpeed: number;
}

/** What a sample led to. After all but the first, a new interval has begun. */
export type Outcome = "integrated" | "corrected" | "restarted";

export class AttitudeFilter {
  readonly strapdown = new Strapdown();
  readonly stillness = new Stillness();
  readonly inclination: InclinationFilter;
  readonly heading: HeadingFilter | undefined;
  readonly status = partition({
    /** 1 once there is an attitude, and 1 while it is lost and waits for a reading of the accelerometer. */
    hasStarted: 1,
    isLost: 1,
    /** The size of gravity in the accelerometer's unit, and the seconds of readings behind it. */
    gravity: 1,
    gravitySeconds: 1,
    /** The mean force in the world's frame over those seconds. */
    meanForce: 3,
    /** The recent mean of the vertical force, in units of gravity. */
    lift: 1,
  });
  /** The length of the interval that has just ended. */
  intervalSeconds = Number.NaN;
  readonly #vector = new Float64Array(3);
  readonly #variances = new Float64Array(STATES);
  readonly #bias = new Float64Array(3);

  constructor(readonly settings: AttitudeSettings) {
    const { createForm, smooths, hasField, gravity = Number.NaN } = settings;
    this.inclination = new InclinationFilter(createForm, smooths, settings);
    this.heading = hasField ? new HeadingFilter(createForm, smooths) : undefined;
    if (this.heading) this.strapdown.fieldOffset = this.heading.hardIron.found.offset;
    this.status.isLost[0] = 1;
    this.status.gravity[0] = gravity;
    this.strapdown.now.attitude[0] = 1;
  }

  /** All that it remembers. The same settings always give the same keys and lengths. */
  get state(): Record<string, Float64Array> {
    const { strapdown, heading } = this;
    return {
      attitude: strapdown.now.memory,
      sums: strapdown.sums.memory,
      spell: this.stillness.spell.memory,
      status: this.status.memory,
      inclination: this.inclination.form.memory,
      ...(heading && {
        heading: heading.form.memory,
        fields: heading.fields.memory,
        iron: heading.hardIron.form.memory,
        ironOffset: heading.hardIron.found.memory,
      }),
    };
  }

  /** Makes the next reading of the accelerometer level the attitude anew. */
  lose(): void {
    this.status.isLost[0] = 1;
  }

  /** Takes the sample in `strapdown.sample`. */
  step(): Outcome {
    const { strapdown, status } = this;
    const { sample, now, sums } = strapdown;
    if (!(now.rateAge[0] + sample.seconds[0] <= MAX_BLIND_SECONDS)) this.lose();
    if (Number.isNaN(status.gravity[0])) {
      status.gravity[0] = normOf(sample.force).length;
      status.gravitySeconds[0] = 0;
    }
    if (status.isLost[0] === 1) return this.#levelByOneReading();
    strapdown.integrate(this.inclination.bias);
    if (sums.seconds[0] < INTERVAL_SECONDS) return "integrated";
    const outcome = this.#correct();
    this.intervalSeconds = sums.seconds[0];
    sums.memory.fill(0);
    return outcome;
  }

  /** Starts from a direction of "up" and a bias that another filter found. */
  startFrom(up: Float64Array, bias: Float64Array, rate: Float64Array): void {
    const { status, strapdown } = this;
    fromUp(strapdown.now.attitude, up);
    strapdown.now.rate.set(rate);
    strapdown.now.forceAge[0] = MAX_BLIND_SECONDS;
    status.hasStarted[0] = status.lift[0] = 1;
    status.isLost[0] = 0;
    this.inclination.restart(bias, true);
  }

  #levelByOneReading(): Outcome {
    const { strapdown, status, inclination, heading } = this;
    const { sample, now, sums } = strapdown;
    if (!(sample.seconds[0] > 0)) sample.seconds[0] = 0;
    strapdown.takeRate();
    sums.doubt[0] = 0;
    if (Number.isNaN(sample.force[0])) return "integrated";
    if (status.hasStarted[0] === 0) fromUp(now.attitude, sample.force);
    toMatrix(strapdown.matrix, now.attitude);
    now.force.set(sample.force);
    now.forceAge[0] = this.stillness.spell.seconds[0] = status.isLost[0] = 0;
    status.hasStarted[0] = 1;
    this.#level(sample.force, inclination.bias, false);

    sums.memory.fill(0);
    strapdown.addField();
    heading?.readFirst(sums);
    sums.memory.fill(0);
    return "restarted";
  }

  /** Turns the attitude so that `up`, in the sensor's frame, is vertical, and starts both filters again. */
  #level(up: Float64Array, bias: Float64Array, isSure: boolean): void {
    const turn = this.#vector;
    rotate(turn, this.strapdown.matrix, up);
    turnUpwards(turn);
    this.strapdown.correct(turn);
    this.#bias.set(bias);
    this.inclination.restart(this.#bias, isSure);
    this.heading?.restart();
    const { lift, meanForce, gravity } = this.status;
    lift[0] = 1;
    meanForce.fill(0);
    meanForce[2] = gravity[0];
  }

  #correct(): Outcome {
    const { strapdown, stillness, inclination, status, settings } = this;
    const { sums } = strapdown;
    const { spell } = stillness;
    stillness.add(sums, inclination.bias);
    const isStill = spell.seconds[0] >= STILL_SECONDS;
    if (sums.forceSeconds[0] > 0) this.#weighGravity(isStill);
    if (isStill && this.#isWrongAtRest()) {
      this.#level(spell.force, spell.rate, true);
      rotate(spell.worldForce, strapdown.matrix, spell.force);
      return "restarted";
    }
    if (status.lift[0] < UPTURNED_LIFT) {
      this.#level(sums.force, inclination.bias, false);
      return "restarted";
    }
    let rate = 0;
    for (let axis = 0; axis < 3; axis++) rate += (spell.rate[axis] - inclination.bias[axis]) ** 2;
    const isAtRest =
      spell.seconds[0] >= REST_SECONDS && Math.min(rate, normOf(spell.rate).squared) < settings.maxRestRate ** 2;
    inclination.forceScale = STANDARD_GRAVITY / status.gravity[0];
    this.#bias.set(inclination.bias);
    inclination.step(sums, isAtRest);
    strapdown.correct(inclination.correction);
    if (this.heading) {
      this.#passUncertainty(this.heading);
      this.heading.step(sums, isStill, isAtRest);
    }
    return "corrected";
  }

  /** A change in the bias about the vertical may or may not be one that the heading's drift has made up for. */
  #passUncertainty(heading: HeadingFilter): void {
    const { matrix } = this.strapdown;
    const variances = this.#variances;
    this.inclination.form.variances(variances);
    heading.tiltVariance = Math.max(variances[TILT], variances[TILT + 1]);
    let change = 0;
    for (let axis = 0; axis < 3; axis++) change += matrix[6 + axis] * (this.inclination.bias[axis] - this.#bias[axis]);
    heading.driftVariance = change * change;
  }

  /** Over time, the mean force on anything that stays near the ground is gravity. */
  #weighGravity(isStill: boolean): void {
    const { gravity, gravitySeconds, meanForce, lift } = this.status;
    const { worldForce, forceSeconds } = this.strapdown.sums;
    const seconds = forceSeconds[0];
    lift[0] += (worldForce[2] / gravity[0] - lift[0] * seconds) / LIFT_SECONDS;
    if (this.settings.gravity !== undefined) return;
    const atRest = normOf(this.stillness.spell.force).length;
    if (isStill && (gravitySeconds[0] < 2 * STILL_SECONDS || Math.abs(atRest / gravity[0] - 1) > REST_ERROR.large))
      meanForce.set(this.stillness.spell.worldForce);
    gravitySeconds[0] = Math.min(GRAVITY_SECONDS, gravitySeconds[0] + seconds);
    for (let axis = 0; axis < 3; axis++)
      meanForce[axis] += (worldForce[axis] - meanForce[axis] * seconds) / gravitySeconds[0];
    gravity[0] = normOf(meanForce).length || gravity[0];
  }

  /**
   * A steady force at an angle α to the vertical is either gravity, under a wrong attitude, or gravity and a steady
   * acceleration. The second would make it larger by the factor 1 / cos α.
   */
  #isWrongAtRest(): boolean {
    const { inclination, settings } = this;
    const { worldForce, force, standardError } = this.stillness.spell;
    // The spell's means are over several intervals, so this is some four of their own standard errors.
    const noise = (1.5 * standardError[0]) / this.status.gravity[0];
    const cos = worldForce[2] / normOf(worldForce).length;
    const excess = normOf(force).length / this.status.gravity[0] - 1;
    const halfway = (1 / Math.max(cos, 0.1) - 1) / 2;
    if (Math.abs(excess) > REST_ERROR.max || excess > Math.max(REST_ERROR.usual, halfway)) return false;
    const { x } = inclination;
    return (
      cos < Math.cos(Math.min(1, settings.maxRestTilt + noise)) ||
      x[VELOCITY] ** 2 + x[VELOCITY + 1] ** 2 > (settings.maxRestSpeed + STANDARD_GRAVITY * noise) ** 2
    );
  }
}
