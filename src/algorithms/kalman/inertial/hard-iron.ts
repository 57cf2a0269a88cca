/**
 * Finds the constant offset that a magnet, or magnetised iron, adds to a magnetometer on the same body. Turned into the
 * world's frame, a reading is field + R·offset, and as the attitude R changes the two come apart. That is linear in both,
 * so an ordinary Kalman filter finds them.
 */
import { copy } from "../../../math/linalg/dense.js";
import { partition } from "../memory.js";
import { ErrorFilter, type FormFactory } from "./error-filter.js";
import { normOf } from "./rotation.js";
import type { Strapdown } from "./strapdown.js";

/** The state is the field and then the offset. Sizes below are parts of the field's strength. */
const FIELD = 0;
const OFFSET = 3;
const STATES = 6;
/** Standard deviations: of a reading, and of how far the field and the offset wander in a second. */
const READING_NOISE = 0.03;
const FIELD_WALK = 0.01;
const OFFSET_WALK = 0.001;
/** A reading this far from its prediction, as a normalised innovation squared, shows that the offset may have changed. */
const MAX_NIS = 16;
/** A part of the offset is used once it is known this well, unless it is as small as a field's own unevenness. */
const MAX_DEVIATION = 0.01;
const MIN_OFFSET = 0.04;

export class HardIronFilter extends ErrorFilter {
  /** The offset that is in use, in the magnetometer's unit, and 1 once the filter has started. */
  readonly found = partition({ offset: 3, hasStarted: 1 });
  /** By how much the last step changed that offset, as a part of the field's strength, squared. */
  squaredChange = Number.NaN;
  /** Whether the sensor has turned far enough, since the offset last changed, to show it across that turn's axis. */
  isKnown = false;
  readonly #first = new Float64Array(STATES);
  readonly #spread = new Float64Array(STATES);
  readonly #reading = new Float64Array(3);

  constructor(createForm: FormFactory) {
    super(createForm, STATES, 3, false);
    for (let axis = 0; axis < 3; axis++) this.H[axis * STATES + FIELD + axis] = 1;
  }

  /** Takes one interval. `late` has the magnetometer's lateness in seconds at `index`. */
  step(sums: Strapdown["sums"], late: Float64Array, index: number): void {
    const { x, H, innovations, transition } = this;
    const reading = this.#reading;
    this.squaredChange = 0;
    this.isKnown = false;
    const count = sums.fieldCount[0];
    const seconds = sums.seconds[0];
    for (let axis = 0; axis < 3; axis++)
      reading[axis] = (sums.worldField[axis] - late[index] * sums.fieldSweep[axis]) / count;
    if (!(normOf(reading).squared > 0)) return;
    if (this.found.hasStarted[0] === 0) this.#restart();

    const squaredStrength = Math.min(normOf(x).squared, normOf(reading).squared);
    for (let axis = 0; axis < 3; axis++) {
      innovations[axis] = reading[axis] - x[FIELD + axis];
      for (let k = 0; k < 3; k++) {
        H[axis * STATES + OFFSET + k] = sums.fieldRotation[3 * axis + k] / count;
        innovations[axis] -= H[axis * STATES + OFFSET + k] * x[OFFSET + k];
      }
      this.readingVariances[axis] = READING_NOISE ** 2 * squaredStrength;
      transition.weights[FIELD + axis] = FIELD_WALK ** 2 * squaredStrength * seconds;
      transition.weights[OFFSET + axis] = OFFSET_WALK ** 2 * squaredStrength * seconds;
    }
    copy(transition.next, 0, x, 0, STATES);
    this.predict();
    this.update();
    if (!(this.observation.nis <= MAX_NIS)) this.#restart();
    else this.#adopt();
  }

  /** The field is the less known by far, so that a reading is put down to it until a turn shows otherwise. */
  #restart(): void {
    const strength = normOf(this.#reading).length;
    for (let axis = 0; axis < 3; axis++) {
      this.#first[FIELD + axis] = this.#reading[axis];
      this.#spread[FIELD + axis] = 30 * strength;
      this.#spread[OFFSET + axis] = strength;
    }
    this.start(this.#first, this.#spread);
    this.found.hasStarted[0] = 1;
  }

  #adopt(): void {
    const { x } = this;
    const variances = this.#spread;
    const squaredStrength = normOf(x).squared;
    this.form.variances(variances);
    let known = 0;
    for (let axis = 0; axis < 3; axis++) {
      if (variances[OFFSET + axis] > MAX_DEVIATION ** 2 * squaredStrength) continue;
      this.isKnown = ++known >= 2;
      const isLarge = x[OFFSET + axis] ** 2 > MIN_OFFSET ** 2 * squaredStrength;
      const { offset } = this.found;
      const before = offset[axis];
      // A part that is in use stays so, or one near the limit would come and go.
      if (isLarge || before !== 0) offset[axis] = x[OFFSET + axis];
      this.squaredChange += (offset[axis] - before) ** 2 / squaredStrength;
    }
  }
}
