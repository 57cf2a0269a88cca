/**
 * Finds the turn about the vertical that takes the world's frame to east, north and up. It is a filter of its own, which
 * the inclination never hears of, so that no magnetic field can tilt the estimate.
 *
 * The field's bearing is read as offset + deviation + lateness·(the bearing's sweep) + noise. The deviation is that of
 * the field at the sensor's place, and changes only as it moves. The lateness is the time by which the magnetometer lags
 * the gyroscope, which in a fast turn is worth many degrees.
 */
import { copy } from "../../../math/linalg/dense.js";
import { partition } from "../memory.js";
import { ErrorFilter, type FormFactory } from "./error-filter.js";
import { HardIronFilter } from "./hard-iron.js";
import { DEGREE, normOf, rotate } from "./rotation.js";
import type { Strapdown } from "./strapdown.js";

/** The states: the turn in radians, its drift in rad/s, the deviation in radians and the lateness in seconds. */
export const OFFSET = 0;
const DRIFT = 1;
const DEVIATION = 2;
export const LATENESS = 3;
const STATES = 4;

const UNKNOWN_OFFSET = Math.PI;
const FIRST_DRIFT = 1 * DEGREE;
const FIRST_LATENESS = 0.02;
/** The size of the deviation indoors, and the time of movement in which it changes. */
const FIELD_DEVIATION = 1.5 * DEGREE;
const DEVIATION_SECONDS = 5;
/** How far the offset and its drift wander in a second. The offset also wanders by a part of the angle that is turned. */
const OFFSET_WALK = 0.02 * DEGREE;
const DRIFT_WALK = 0.002 * DEGREE;
const TURN_NOISE = 0.0015;
/** The lateness fades with this time constant, which keeps it in bounds while the readings say little of it. */
const LATENESS_SECONDS = 1000;
/** The noise over a second of the bearing, of the lateness, and of a resting sensor's drift. */
const BEARING_NOISE = 1 * DEGREE;
const LATENESS_NOISE = 0.002;
const REST_NOISE = 0.02 * DEGREE;
/** Where the field dips by 70°, an error across it turns its bearing this many times as far. */
const DIP_FACTOR = 3;

/** A field is disturbed if its strength or its dip differs by this much from the usual (as in Laidig and Seel, 2023). */
const MAX_STRENGTH_CHANGE = 0.1;
const MAX_DIP_CHANGE = 10 * DEGREE;
/** It is also disturbed if its bearing is out by this and three standard deviations of the offset. */
const MAX_BEARING_CHANGE = 10 * DEGREE;
/** After a disturbance, it must have been usual for this long. */
const DOUBT_SECONDS = 0.5;
/** A field within this part of those limits is the usual one itself. */
const SAME_FIELD = 0.2;
/** The time constant with which the usual field follows the undisturbed readings. */
const USUAL_SECONDS = 20;
/** Another field replaces it once that has been steady for this long while the sensor turned far, or in all. */
const NEW_FIELD = { turningSeconds: 10, seconds: 120, minRate: 20 * DEGREE };
/** A field that has been the usual one for less than this gives way to any that lasts longer. */
const ON_TRIAL_SECONDS = 1;
/** So does one that had been seen for less than this when the attitude proved to be wrong. */
const PROVEN_SECONDS = 5;
/** After this much turning with no reading, the gyroscope is doubted sooner than the usual field. */
const LONG_TURN = 45 * DEGREE;

export class HeadingFilter extends ErrorFilter {
  readonly hardIron: HardIronFilter;
  /**
   * Each field is its strength, its dip and how long it has been seen. The rest are how long the rival has been seen in
   * turns, the angle turned since a reading was used, the time since one came, and the time of doubt that is left.
   */
  readonly fields = partition({ usual: 3, rival: 3, rivalTurning: 1, unreadTurn: 1, sinceReading: 1, doubtSeconds: 1 });
  /** Set before `step`: the variance of the tilt, and what the bias may have added to that of the drift. */
  tiltVariance = Number.NaN;
  driftVariance = Number.NaN;
  /** Whether the last step had a reading, and whether it was disturbed. */
  verdict: "none" | "used" | "disturbed" = "none";
  /** The present reading: the field, and its strength and dip. */
  readonly #field = new Float64Array(3);
  readonly #shape = new Float64Array(2);
  readonly #first = new Float64Array(STATES);
  readonly #deviations = new Float64Array(STATES);
  /** How far that reading is from a field, as a part of the limits. */
  #distance = Number.NaN;
  /** Whether that reading shows that the offset is wrong, and not the field. */
  #isLost = false;
  /** What a change in the hard iron adds to the variance of the offset. */
  #ironVariance = Number.NaN;

  constructor(createForm: FormFactory, smooths: boolean) {
    super(createForm, STATES, 2, smooths);
    this.hardIron = new HardIronFilter(createForm);
    this.H[OFFSET] = this.H[DEVIATION] = this.H[STATES + DRIFT] = 1;
    this.restart();
  }

  /** Forgets the offset, but not a field that has proved itself. */
  restart(): void {
    const deviations = this.#deviations;
    const { usual, doubtSeconds } = this.fields;
    if (usual[2] < PROVEN_SECONDS) usual[2] = 0;
    doubtSeconds[0] = this.hardIron.found.hasStarted[0] = 0;
    this.hold();
    this.#first[OFFSET] = this.x[OFFSET] || 0;
    this.#first[LATENESS] = this.x[LATENESS] || 0;
    deviations[OFFSET] = UNKNOWN_OFFSET;
    deviations[DRIFT] = FIRST_DRIFT;
    deviations[DEVIATION] = FIELD_DEVIATION;
    deviations[LATENESS] = FIRST_LATENESS;
    this.start(this.#first, deviations);
  }

  /** After `restart`: takes the field of a single sample, so that the first row already has a heading. */
  readFirst(sums: Strapdown["sums"]): void {
    this.tiltVariance = MAX_DIP_CHANGE ** 2;
    this.#ironVariance = 0;
    this.#read(sums, false);
    this.innovations[1] = Number.NaN;
    this.readingVariances[0] = MAX_BEARING_CHANGE ** 2;
    this.update();
  }

  /** Takes one interval. At rest the inclination filter has the bias, so no drift is left. */
  step(sums: Strapdown["sums"], isStill: boolean, isAtRest: boolean): void {
    const { innovations, readingVariances, fields } = this;
    const seconds = sums.seconds[0];
    fields.unreadTurn[0] += Math.sqrt(sums.squaredRate[0] * seconds);
    fields.sinceReading[0] += seconds;
    this.hardIron.step(sums, this.x, LATENESS);
    // The offset was found with the earlier hard iron, and is out by as much as that has changed.
    this.#ironVariance = DIP_FACTOR ** 2 * this.hardIron.squaredChange;
    this.#read(sums, isStill);
    this.#advance(sums, isStill);
    this.predict();
    innovations[1] = -this.x[DRIFT];
    if (!isAtRest) innovations[1] = Number.NaN;
    readingVariances[1] = REST_NOISE ** 2 / Math.max(seconds, 1e-3);
    this.update();
  }

  #advance(sums: Strapdown["sums"], isStill: boolean): void {
    const { F, next, weights } = this.transition;
    const seconds = sums.seconds[0];
    const kept = isStill ? 1 : Math.exp(-Math.min(seconds, 1) / DEVIATION_SECONDS);
    copy(next, 0, this.x, 0, STATES);
    F[OFFSET * STATES + DRIFT] = seconds;
    F[DEVIATION * STATES + DEVIATION] = kept;
    next[OFFSET] += seconds * next[DRIFT];
    next[DEVIATION] *= kept;
    weights[OFFSET] =
      OFFSET_WALK ** 2 * seconds + TURN_NOISE ** 2 * sums.squaredRate[0] + sums.doubt[0] + this.#ironVariance;
    weights[DRIFT] = DRIFT_WALK ** 2 * seconds + this.driftVariance;
    const lasting = 1 - seconds / LATENESS_SECONDS;
    F[LATENESS * STATES + LATENESS] = lasting;
    next[LATENESS] *= lasting;
    weights[LATENESS] = FIRST_LATENESS ** 2 * (1 - lasting * lasting);
    weights[DEVIATION] = FIELD_DEVIATION ** 2 * (1 - kept * kept);
    if (this.#isLost) {
      weights[OFFSET] = UNKNOWN_OFFSET ** 2;
      weights[DRIFT] = FIRST_DRIFT ** 2;
    }
  }

  /** Sets the first reading, which is NaN unless the field can be trusted. */
  #read(sums: Strapdown["sums"], isStill: boolean): void {
    const { x, H, innovations, fields } = this;
    const { worldField, fieldSweep } = sums;
    const field = this.#field;
    innovations[0] = Number.NaN;
    this.#isLost = false;
    this.verdict = "none";
    rotate(field, sums.fieldRotation, this.hardIron.found.offset);
    for (let axis = 0; axis < 3; axis++)
      field[axis] = (worldField[axis] - field[axis] - x[LATENESS] * fieldSweep[axis]) / sums.fieldCount[0];
    const level = field[0] * field[0] + field[1] * field[1];
    if (!(level > 0)) return;
    this.#shape[0] = normOf(field).length;
    this.#shape[1] = Math.atan2(-field[2], Math.sqrt(level));

    const turn = Math.atan2(field[0], field[1]) - x[OFFSET] - x[DEVIATION] - x[DRIFT] * sums.seconds[0];
    innovations[0] = turn - 2 * Math.PI * Math.round(turn / (2 * Math.PI));
    H[LATENESS] = (field[1] * fieldSweep[0] - field[0] * fieldSweep[1]) / (level * sums.fieldCount[0]);
    const seconds = Math.min(1, Math.max(fields.sinceReading[0], 0.01));
    this.readingVariances[0] =
      (BEARING_NOISE ** 2 + (LATENESS_NOISE * H[LATENESS]) ** 2 + (this.tiltVariance * field[2] * field[2]) / level) /
      seconds;
    this.verdict = this.#isTrusted(sums, isStill) ? "used" : "disturbed";
    if (this.verdict === "used") fields.unreadTurn[0] = 0;
    else innovations[0] = Number.NaN;
    fields.sinceReading[0] = 0;
  }

  #isTrusted(sums: Strapdown["sums"], isStill: boolean): boolean {
    const { usual, rival, rivalTurning, unreadTurn, doubtSeconds, sinceReading } = this.fields;
    const variances = this.#deviations;
    this.form.variances(variances);
    const spread =
      variances[OFFSET] +
      variances[LATENESS] * this.H[LATENESS] ** 2 +
      sums.doubt[0] +
      this.#ironVariance +
      DIP_FACTOR ** 2 * this.tiltVariance;
    const isOnBearing = Math.abs(this.innovations[0]) < MAX_BEARING_CHANGE + 3 * Math.sqrt(spread);
    this.#compare(usual);
    if (this.#distance < 1 && isOnBearing) {
      this.#follow(usual);
      doubtSeconds[0] = Math.max(0, doubtSeconds[0] - sinceReading[0]);
      if (doubtSeconds[0] === 0) rival[2] = rivalTurning[0] = 0;
      return doubtSeconds[0] === 0;
    }
    doubtSeconds[0] = DOUBT_SECONDS;
    this.#isLost = isStill && this.#distance < SAME_FIELD && unreadTurn[0] > LONG_TURN;
    if (this.#isLost) return true;

    this.#compare(rival);
    if (!(this.#distance < 1)) rival[2] = rivalTurning[0] = 0;
    this.#follow(rival);
    const isTurning = this.hardIron.isKnown && sums.squaredRate[0] > NEW_FIELD.minRate ** 2 * sums.seconds[0];
    if (isTurning) rivalTurning[0] += sums.seconds[0];
    const outlasts = usual[2] < ON_TRIAL_SECONDS && rival[2] >= Math.min(usual[2], ON_TRIAL_SECONDS / 2);
    this.#isLost = outlasts || rivalTurning[0] > NEW_FIELD.turningSeconds || rival[2] > NEW_FIELD.seconds;
    if (this.#isLost) {
      usual.set(rival);
      doubtSeconds[0] = 0;
    }
    return this.#isLost;
  }

  #compare(field: Float64Array): void {
    const shape = this.#shape;
    const strength = Math.abs(shape[0] / field[0] - 1) / MAX_STRENGTH_CHANGE;
    this.#distance = Math.max(strength, Math.abs(shape[1] - field[1]) / MAX_DIP_CHANGE);
  }

  #follow(field: Float64Array): void {
    const seconds = Math.max(this.fields.sinceReading[0], 1e-3);
    const weight = Math.min(seconds, 1) / Math.min(field[2] + Math.min(seconds, 1), USUAL_SECONDS);
    // While the tilt is unsure so is the dip, and the field stays on trial.
    if (this.tiltVariance < (MAX_DIP_CHANGE / 4) ** 2) field[2] += Math.min(seconds, 1);
    for (let i = 0; i < 2; i++) field[i] += weight * (this.#shape[i] - field[i]);
  }
}
