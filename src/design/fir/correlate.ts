/** The sums over frequency that fill the normal equations of the least-squares designs. */
import type * as C from "../../math/complex.js";

/** Rounding builds up in a rotating phasor, so it is computed afresh after this many lags. */
const RESTART = 64;

/** Σ Re(termOf(point)·exp(2πj·cycles·lag)) over the points, for each lag below `count`. */
export function correlate<Point extends { cycles: number }>(
  points: readonly Point[],
  count: number,
  termOf: (point: Point) => C.Complex,
): Float64Array {
  const totals = new Float64Array(count);
  for (const point of points) {
    const term = termOf(point);
    if (term.re !== 0 || term.im !== 0) addWave(totals, term, 2 * Math.PI * point.cycles);
  }
  return totals;
}

function addWave(totals: Float64Array, term: C.Complex, omega: number): void {
  const cos = Math.cos(omega);
  const sin = Math.sin(omega);
  for (let start = 0; start < totals.length; start += RESTART) {
    let re = term.re * Math.cos(omega * start) - term.im * Math.sin(omega * start);
    let im = term.re * Math.sin(omega * start) + term.im * Math.cos(omega * start);
    const end = Math.min(totals.length, start + RESTART);
    for (let lag = start; lag < end; lag++) {
      totals[lag] += re;
      const turned = re * cos - im * sin;
      im = re * sin + im * cos;
      re = turned;
    }
  }
}
