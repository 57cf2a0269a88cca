import { normOf } from "../../../src/algorithms/kalman/inertial/rotation.js";
import { partition } from "../../../src/algorithms/kalman/memory.js";

/** A stretch ends when the fixes, or the speeds, have covered this many metres and this many of a fix's deviations. */
const MIN_STRETCH = { metres: 30, deviations: 8 };
/** Each stretch weighs this much less than the next. */
const FORGETTING = 0.9;
/** A winding path is longer than its chords, but by less than knots differ from m/s. */
const SPEED_RATIOS = { min: 0.6, max: 1.7 };
/** The least mean cosine between the courses and the chords. */
const MIN_ALIGNMENT = 0.5;

/**
 * Checks a receiver's speed and course against the fixes themselves. A column may be in another unit than its name says,
 * or be stuck at 0, and it would then lead the track astray.
 */
export class ReportedMotion {
  /** The present stretch's first fix and the distance by the speeds since, and the sums over the earlier stretches. */
  readonly sums = partition({ start: 3, travelled: 1, chords: 1, distances: 1, courseChords: 1, aligned: 1 });
  /** Set before `add`. The speed is in m/s, the course is a unit vector, and either is NaN if it is absent. */
  readonly row = partition({ seconds: 1, variance: 1, speed: 1, course: 3 });
  readonly #chord = new Float64Array(3);

  /** Both columns start with some credit, but the speed with too little to outlast a stretch in another unit. */
  constructor() {
    const { chords, distances, courseChords, aligned } = this.sums;
    chords[0] = distances[0] = 0.1;
    courseChords[0] = aligned[0] = 1;
  }

  get trustsSpeed(): boolean {
    const { chords, distances } = this.sums;
    return distances[0] >= SPEED_RATIOS.min * chords[0] && distances[0] <= SPEED_RATIOS.max * chords[0];
  }

  get trustsCourse(): boolean {
    return this.sums.aligned[0] >= MIN_ALIGNMENT * this.sums.courseChords[0];
  }

  /** Starts a stretch at `fix`. */
  restart(fix: Float64Array): void {
    this.sums.start.set(fix);
    this.sums.travelled[0] = 0;
  }

  add(fix: Float64Array): void {
    const { start, travelled, chords, distances, courseChords, aligned } = this.sums;
    const { seconds, variance, speed, course } = this.row;
    const chord = this.#chord;
    travelled[0] += speed[0] * seconds[0];
    for (let axis = 0; axis < 3; axis++) chord[axis] = fix[axis] - start[axis];
    const length = normOf(chord).length;
    const least = Math.max(MIN_STRETCH.metres, MIN_STRETCH.deviations * Math.sqrt(variance[0]));
    if (length < least && !(travelled[0] >= least)) return;
    if (!Number.isNaN(travelled[0])) {
      // Every stretch counts alike, so that a jump of the fixes is soon forgotten.
      const longer = Math.max(length, travelled[0]);
      chords[0] = FORGETTING * chords[0] + length / longer;
      distances[0] = FORGETTING * distances[0] + travelled[0] / longer;
    }
    if (!Number.isNaN(course[0]) && length >= least) {
      courseChords[0] = FORGETTING * courseChords[0] + 1;
      aligned[0] =
        FORGETTING * aligned[0] + (chord[0] * course[0] + chord[1] * course[1] + chord[2] * course[2]) / length;
    }
    this.restart(fix);
  }
}
