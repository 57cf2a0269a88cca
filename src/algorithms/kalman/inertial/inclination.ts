/**
 * An error-state Kalman filter for the tilt (Solà, "Quaternion kinematics for the error-state Kalman filter", 2017). It
 * does not take the accelerometer for gravity. A tilt error φ makes gravity leak into the horizontal velocity v and
 * position p, which then run away, and all that is assumed is that the real ones stay near zero:
 *   dφ/dt = −R·(error of the bias),   dv/dt = horizontal part of (f + φ × f),   dp/dt = v,   0 = v + noise = p + noise,
 * where R is the attitude and f the accelerometer's reading in the world's frame.
 */
import { copy } from "../../../math/linalg/dense.js";
import { ErrorFilter, type FormFactory } from "./error-filter.js";
import { DEGREE } from "./rotation.js";
import type { Strapdown } from "./strapdown.js";

/** Where the parts of the state start. The tilt is a rotation about the world's x and y, and is 0 after a correction. */
export const TILT = 0;
export const VELOCITY = 2;
const POSITION = 4;
export const BIAS = 6;
export const STATES = 9;
/** The readings are the velocity, the position and, at rest, the rate about each of the world's axes. */
const REST_READING = 4;

export const STANDARD_GRAVITY = 9.80665;
/** The turn's own error, from the gyroscope's scale and alignment: in a second, this part of the angle turned. */
const TURN_NOISE = 0.0007;
/** The density of the accelerometer's noise, in m/s/√s. */
const FORCE_NOISE = 0.01;
/** The density of a still gyroscope's noise, with room for a sensor that creeps, in rad/√s. */
const REST_NOISE = 0.03 * DEGREE;

/** What seems to rest and has gained no speed, in m/s, is not accelerating steadily, so its velocity is known closely. */
const PARKED = { maxSpeed: 0.5, velocityDensity: 0.02 };

/** Standard deviations at a start: in motion, and after a spell of rest. The velocity's is a part of `firstSpeed`. */
const FIRST = { tilt: 20 * DEGREE, velocity: 1, position: 0.3, bias: 1 * DEGREE };
const SURE = { tilt: 0.5 * DEGREE, velocity: 0.1, position: 0.1, bias: 0.3 * DEGREE };

export interface InclinationSettings {
  /** How far the integrated gyroscope, and its bias, wander in a second: rad and rad/s. */
  angleWalk: number;
  biasWalk: number;
  /** The densities of the noise with which the velocity and the position are taken to be zero: m²/s and m²·s. */
  velocityDensity: number;
  positionDensity: number;
  /** The standard deviation of the velocity at a start, in m/s. */
  firstSpeed: number;
  /** Whether a sensor that seems to rest may be tilting slowly. */
  mayCreep: boolean;
}

export class InclinationFilter extends ErrorFilter {
  /** A view of the gyroscope's bias, in rad/s. */
  readonly bias: Float64Array;
  /** The rotation vector by which the last step found the attitude to be out. */
  readonly correction = new Float64Array(3);
  /** Set before `step`: what takes the accelerometer's unit to m/s², and a factor on the two densities. */
  forceScale = Number.NaN;
  looseness = Number.NaN;
  readonly #first = new Float64Array(STATES);
  readonly #deviations = new Float64Array(STATES);

  constructor(
    createForm: FormFactory,
    smooths: boolean,
    readonly settings: InclinationSettings,
  ) {
    super(createForm, STATES, REST_READING + 3, smooths);
    this.bias = this.x.subarray(BIAS);
    for (let reading = 0; reading < REST_READING; reading++) this.H[reading * STATES + VELOCITY + reading] = 1;
    this.restart(new Float64Array(3), false);
  }

  /** Starts again from an attitude that has just been levelled: by one reading, or with `isSure` by a spell of rest. */
  restart(bias: Float64Array, isSure: boolean): void {
    const spread = isSure ? SURE : FIRST;
    const deviations = this.#deviations;
    copy(this.#first, BIAS, bias, 0, 3);
    for (let axis = 0; axis < 2; axis++) {
      deviations[TILT + axis] = spread.tilt;
      deviations[VELOCITY + axis] = spread.velocity * this.settings.firstSpeed;
      deviations[POSITION + axis] = spread.position;
    }
    for (let axis = 0; axis < 3; axis++) deviations[BIAS + axis] = spread.bias;
    this.hold();
    this.start(this.#first, deviations);
    for (let axis = 0; axis < 3; axis++) this.correction[axis] = 0;
  }

  /** Takes one interval, and moves the tilt that it finds into `correction`. */
  step(sums: Strapdown["sums"], isAtRest: boolean): void {
    const { x, correction } = this;
    this.#advance(sums);
    this.predict();
    this.#measure(sums, isAtRest);
    this.update();
    for (let axis = 0; axis < 2; axis++) {
      correction[axis] = x[TILT + axis];
      x[TILT + axis] = 0;
      // The smoother's later state is measured from the corrected attitude, so the prediction must be as well.
      this.smootherGain.predicted[TILT + axis] = -correction[axis];
    }
    this.form.adoptState?.();
  }

  #advance(sums: Strapdown["sums"]): void {
    const { x, forceScale, settings } = this;
    const { F, next, weights } = this.transition;
    const seconds = sums.seconds[0];
    const lift = forceScale * sums.worldForce[2];
    copy(next, 0, x, 0, STATES);
    for (let axis = 0; axis < 2; axis++) {
      const leak = axis === 0 ? lift : -lift;
      const other = TILT + 1 - axis;
      for (let k = 0; k < 3; k++) {
        F[(TILT + axis) * STATES + BIAS + k] = -sums.rotation[3 * axis + k];
        F[(VELOCITY + axis) * STATES + BIAS + k] = (-leak / 2) * sums.rotation[3 * (1 - axis) + k];
      }
      F[(VELOCITY + axis) * STATES + other] = leak;
      F[(POSITION + axis) * STATES + other] = (leak * seconds) / 2;
      F[(POSITION + axis) * STATES + VELOCITY + axis] = seconds;
      next[VELOCITY + axis] += forceScale * sums.worldForce[axis];
      next[POSITION + axis] += x[VELOCITY + axis] * seconds + forceScale * sums.worldTravel[axis];
      weights[TILT + axis] = settings.angleWalk ** 2 * seconds + TURN_NOISE ** 2 * sums.squaredRate[0] + sums.doubt[0];
      weights[VELOCITY + axis] = FORCE_NOISE ** 2 * seconds;
    }
    for (let axis = 0; axis < 3; axis++) weights[BIAS + axis] = settings.biasWalk ** 2 * seconds;
  }

  /**
   * At rest the gyroscope reads its own bias. If the sensor may creep, only the rate about the vertical is taken so: the
   * accelerometer shows the rest of the bias by itself, and can tell that from a slow tilt.
   */
  #measure(sums: Strapdown["sums"], isAtRest: boolean): void {
    const { x, H, innovations, readingVariances, settings } = this;
    const seconds = sums.seconds[0];
    const isParked = isAtRest && x[VELOCITY] ** 2 + x[VELOCITY + 1] ** 2 < PARKED.maxSpeed ** 2;
    for (let reading = 0; reading < REST_READING; reading++) {
      let density = reading < 2 ? settings.velocityDensity : settings.positionDensity;
      if (reading < 2 && isParked) density = Math.min(density, PARKED.velocityDensity);
      innovations[reading] = -x[VELOCITY + reading];
      if (sums.forceSeconds[0] === 0 || density === Infinity) innovations[reading] = Number.NaN;
      readingVariances[reading] = (density * this.looseness) / sums.forceSeconds[0];
    }
    for (let world = 0; world < 3; world++) {
      const reading = REST_READING + world;
      innovations[reading] = 0;
      if (!isAtRest || (world < 2 && settings.mayCreep)) innovations[reading] = Number.NaN;
      readingVariances[reading] = REST_NOISE ** 2 / seconds;
      for (let axis = 0; axis < 3; axis++) {
        H[reading * STATES + BIAS + axis] = sums.rotation[3 * world + axis] / seconds;
        innovations[reading] += H[reading * STATES + BIAS + axis] * (sums.rate[axis] / seconds - x[BIAS + axis]);
      }
    }
  }
}
