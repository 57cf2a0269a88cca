/**
 * Unwraps an angle, and brings results back into the range that its readings use.
 *
 * Each reading is taken to be the short way round from the last, as by NumPy's `unwrap`. That alone lets a spike of about
 * half a turn add a whole turn, which would lead a median to pass the spike. So a sudden jump of over a quarter turn marks
 * where it left from, and a jump that soon lands near there again is taken to have come back, and not gone round.
 */

/** For how many readings a jump can be taken back. */
const PATIENCE = 32;
/** Two jumps in a row that are alike to within this part of a turn, and not as near to half a turn, are a fast rotation. */
const STEADY = 1 / 16;
/** A result is its reading if they differ by no more than this fraction, which is the rounding of whole turns. */
const ROUNDING = 4 * Number.EPSILON;

const [LAST, LAST_STEP, DEPARTURE, PATIENCE_LEFT, IS_SIGNED] = [0, 1, 2, 3, 4];

export class Unwrapper {
  readonly state = Float64Array.of(Number.NaN, 0, 0, 0, 0);

  constructor(readonly period: number) {}

  unwrap(readings: Float64Array, unwrapped: Float64Array, frames: number): void {
    const { period, state } = this;
    const turnsPerUnit = 1 / period;
    const quarter = period / 4;
    for (let frame = 0; frame < frames; frame++) {
      const reading = readings[frame];
      unwrapped[frame] = reading;
      if (!Number.isFinite(reading)) continue;
      if (Number.isNaN(state[LAST])) state[LAST] = reading;
      let angle = reading + period * Math.floor((state[LAST] - reading) * turnsPerUnit + 0.5);
      const step = angle - state[LAST];
      const isJump = Math.abs(step) > quarter;
      const surprise = Math.abs(step - state[LAST_STEP]);
      if (isJump && surprise < STEADY * period && Math.abs(step) < (0.5 - STEADY) * period) state[PATIENCE_LEFT] = 0;
      if (state[PATIENCE_LEFT] > 0) state[PATIENCE_LEFT]--;
      if (isJump && state[PATIENCE_LEFT] > 0) {
        const returned = reading + period * Math.floor((state[DEPARTURE] - reading) * turnsPerUnit + 0.5);
        if (Math.abs(returned - state[DEPARTURE]) <= quarter) {
          angle = returned;
          state[PATIENCE_LEFT] = 0;
        }
      } else if (isJump && surprise > quarter) {
        state[DEPARTURE] = state[LAST];
        state[PATIENCE_LEFT] = PATIENCE;
      }
      state[LAST_STEP] = step;
      state[LAST] = unwrapped[frame] = angle;
    }
  }

  /**
   * Wraps results in place: from 0 to the period, or, once a reading has been negative, to within half a period of 0.
   * `newest` are the readings of the same frames, if the stream goes on, and `own` those that the results stand for.
   */
  wrap(results: Float64Array, newest: Float64Array | undefined, own: Float64Array, frames: number): void {
    const { period, state } = this;
    const turnsPerUnit = 1 / period;
    for (let frame = 0; frame < frames; frame++) {
      if (newest && newest[frame] < 0 && Number.isFinite(newest[frame])) state[IS_SIGNED] = 1;
      const lowest = (-state[IS_SIGNED] * period) / 2;
      const result = results[frame];
      const rounding = ROUNDING * (Math.abs(result) + period);
      const wrapped = result - period * Math.floor((result - lowest + rounding) * turnsPerUnit);
      const change = result - own[frame] - period * Math.floor((result - own[frame]) * turnsPerUnit + 0.5);
      const isUnchanged = Math.abs(change) <= rounding && own[frame] >= lowest && own[frame] <= lowest + period;
      results[frame] = isUnchanged ? own[frame] : Math.max(lowest + 0, wrapped);
    }
  }
}
