import type { GainLaw } from "./gain-law.js";

/** The release aims this far below a reduction of 0, so that it ends, after at most seven time constants. */
const OVERSHOOT = 0.001;

/**
 * The gain of a look-ahead limiter, for the signal delayed by `frames`. Each sample needs the reduction
 * 1 − ceiling / |x|. The largest of the last `frames` + 1 is held, released through one pole, and averaged over as many.
 * Every term of that mean is at least what the delayed sample needs, so the gain is smooth and yet never too high
 * (Hämäläinen, 2002). The running maximum is van Herk's (1992).
 */
export class LookAhead implements GainLaw {
  readonly state;

  constructor(
    readonly ceiling: number,
    frames: number,
    readonly releaseWeight: number,
  ) {
    this.state = {
      /** The needs of this lap of the ring so far, and after them the largest from each place on in the last lap. */
      needs: new Float64Array(frames + 2),
      reductions: new Float64Array(frames + 1),
      place: new Float64Array(1),
      lapLargest: new Float64Array(1),
      reduction: new Float64Array(1),
      total: new Float64Array(1),
      /** How many of `reductions` are not 0. */
      active: new Float64Array(1),
    };
  }

  run(values: Float64Array, frames: number): void {
    const { state, ceiling, releaseWeight } = this;
    const { needs, reductions } = state;
    const { length } = reductions;
    let place = state.place[0] | 0;
    let active = state.active[0] | 0;
    let lapLargest = state.lapLargest[0];
    let reduction = state.reduction[0];
    let total = state.total[0];
    for (let frame = 0; frame < frames; frame++) {
      needs[place] = values[frame] > ceiling ? 1 - ceiling / values[frame] : 0;
      lapLargest = Math.max(lapLargest, needs[place]);
      reduction = Math.max(lapLargest, needs[place + 1], reduction - releaseWeight * (reduction + OVERSHOOT));
      if (reduction > 0) active++;
      if (reductions[place] > 0) active--;
      total += reduction - reductions[place];
      reductions[place] = reduction;
      if (++place === length) {
        // The total is summed afresh, so that rounding error cannot build up.
        place = lapLargest = total = 0;
        for (let at = length - 1; at >= 0; at--) {
          needs[at] = Math.max(needs[at], needs[at + 1]);
          total += reductions[at];
        }
      }
      values[frame] = active === 0 ? 1 : Math.max(0, 1 - total / length);
    }
    state.place[0] = place;
    state.active[0] = active;
    state.lapLargest[0] = lapLargest;
    state.reduction[0] = reduction;
    state.total[0] = total;
  }
}
