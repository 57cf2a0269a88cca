import { normOf } from "../../../src/algorithms/kalman/inertial/rotation.js";
import type { Strapdown } from "../../../src/algorithms/kalman/inertial/strapdown.js";
import { partition } from "../../../src/algorithms/kalman/memory.js";
import type { Counter } from "../../../src/kernel/runner.js";
import type { TrackerContext } from "../clock.js";

const SPAN_SECONDS = 0.2;
/** The verdict is given once, after this many spans in which either sensor saw the turn below, in radians. */
const SPANS = 25;
const MIN_TURN = 0.05;
/** Degrees and radians differ by a factor of 57. Acceleration blurs the ratio, but not by this factor. */
const MAX_RATIO = 12;
/** The two sensors must also agree this well on the direction of the turns, or the ratio means nothing. */
const MIN_CORRELATION = 0.7;

/**
 * Tells when a gyroscope's readings are in another unit than they are taken for. A turn θ moves the accelerometer's
 * direction u by u × θ, and this fits the factor between the move that is seen and that one by least squares.
 */
export class UnitCheck {
  /** Of the present span: its length, its turn, and the direction at its start. Then the sums for the fit. */
  readonly sums = partition({ seconds: 1, turn: 3, start: 3, spans: 1, seen: 1, expected: 1, product: 1 });
  readonly #count: Counter;
  readonly #event = { type: "wrong-unit" };

  constructor(readonly context: TrackerContext) {
    this.#count = context.counter("wrongUnit");
  }

  add({ seconds, rate, force }: Strapdown["sample"], index: number): void {
    const { sums } = this;
    if (sums.spans[0] >= SPANS || Number.isNaN(seconds[0] + rate[0])) return;
    sums.seconds[0] += seconds[0];
    for (let axis = 0; axis < 3; axis++) sums.turn[axis] += rate[axis] * seconds[0];
    if (sums.seconds[0] < SPAN_SECONDS || Number.isNaN(force[0])) return;
    if (sums.seconds[0] < 2 * SPAN_SECONDS && normOf(sums.start).squared > 0) this.#compare(force, index);
    const size = normOf(force).length;
    for (let axis = 0; axis < 3; axis++) {
      sums.start[axis] = force[axis] / size;
      sums.turn[axis] = 0;
    }
    sums.seconds[0] = 0;
  }

  #compare(force: Float64Array, index: number): void {
    const { start, turn, spans, seen, expected, product } = this.sums;
    const size = normOf(force).length;
    let moveSquares = 0;
    let turnSquares = 0;
    let along = 0;
    for (let axis = 0; axis < 3; axis++) {
      const next = (axis + 1) % 3;
      const last = (axis + 2) % 3;
      const move = force[axis] / size - start[axis];
      const turned = start[next] * turn[last] - start[last] * turn[next];
      moveSquares += move * move;
      turnSquares += turned * turned;
      along += move * turned;
    }
    if (Math.max(moveSquares, turnSquares / MAX_RATIO ** 2) < MIN_TURN ** 2) return;
    seen[0] += moveSquares;
    expected[0] += turnSquares;
    product[0] += along;
    if (++spans[0] < SPANS || product[0] < MIN_CORRELATION * Math.sqrt(seen[0] * expected[0])) return;
    if (Math.abs(Math.log(product[0] / expected[0])) < Math.log(MAX_RATIO)) return;
    this.#count.count++;
    this.context.emit(this.#event, index);
  }
}
