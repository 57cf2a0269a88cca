import { partition } from "../memory.js";
import { DEGREE, normOf } from "./rotation.js";
import type { Strapdown } from "./strapdown.js";

/** The most that a still sensor's gyroscope reads, with or without its bias, and the most by which that varies. */
const MAX_RATE = 3 * DEGREE;
const MAX_RATE_CHANGE = 1.5 * DEGREE;
/** An interval's mean force may differ from the spell's by this part of its size, and by this many standard errors. */
const MAX_FORCE_CHANGE = 0.005;
const MAX_STANDARD_ERRORS = 3;
/** The means follow about this many seconds of a longer spell. */
const MEMORY_SECONDS = 0.5;

/** Finds the spells in which the sensor lies still, though it may vibrate. */
export class Stillness {
  /** How long the present spell has lasted, the mean readings over it, and the usual error of an interval's force. */
  readonly spell = partition({ seconds: 1, rate: 3, force: 3, worldForce: 3, standardError: 1 });

  /** Takes one interval's sums. */
  add(sums: Strapdown["sums"], bias: Float64Array): void {
    const { spell } = this;
    const seconds = sums.seconds[0];
    const forceSeconds = sums.forceSeconds[0];
    let unbiased = 0;
    let rateChange = 0;
    let forceChange = 0;
    for (let axis = 0; axis < 3; axis++) {
      unbiased += (sums.rate[axis] / seconds - bias[axis]) ** 2;
      rateChange += (sums.rate[axis] / seconds - spell.rate[axis]) ** 2;
      forceChange += (sums.force[axis] / forceSeconds - spell.force[axis]) ** 2;
    }
    if (!(forceSeconds > 0 && Math.min(unbiased, normOf(sums.rate).squared / seconds ** 2) < MAX_RATE ** 2)) {
      spell.seconds[0] = 0;
      return;
    }
    // White noise's successive differences have twice its variance.
    const standardError = Math.sqrt(sums.forceChanges[0] / 2) / Math.max(1, sums.forceCount[0]);
    // A knock would raise this interval's own error, and so excuse itself.
    const usualError = Math.min(standardError, spell.standardError[0]);
    const allowed = MAX_FORCE_CHANGE * normOf(spell.force).length + MAX_STANDARD_ERRORS * usualError;
    if (rateChange > MAX_RATE_CHANGE ** 2 || forceChange > allowed ** 2) spell.seconds[0] = 0;
    const weight = seconds / (seconds + Math.min(spell.seconds[0], MEMORY_SECONDS));
    spell.seconds[0] += seconds;
    spell.standardError[0] += weight * (standardError - spell.standardError[0]);
    for (let axis = 0; axis < 3; axis++) {
      spell.rate[axis] += weight * (sums.rate[axis] / seconds - spell.rate[axis]);
      spell.force[axis] += weight * (sums.force[axis] / forceSeconds - spell.force[axis]);
      spell.worldForce[axis] += weight * (sums.worldForce[axis] / forceSeconds - spell.worldForce[axis]);
    }
  }
}
