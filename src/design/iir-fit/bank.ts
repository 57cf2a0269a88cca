/**
 * A bank of one-pole and two-pole branches with a direct path: H(z) = direct + Σ residue / (z − pole). For given poles
 * H is linear in the other coefficients, which are fitted by least squares.
 */

import * as C from "../../math/complex.js";
import { addScaled, dot } from "../../math/linalg/cholesky.js";
import { normalEquationSolver } from "../../math/linalg/least-squares.js";
import type { ResponsePoint } from "../spec/measured.js";
import type { Branch } from "./fractions.js";

/** Complex values at every point, each times the square root of its weight: the real parts, and then the imaginary. */
export type Column = Float64Array;

/** The points to fit, laid out for quick sums. */
export class FitGrid {
  readonly target: Column;
  readonly direct: Column;
  readonly #cos: Float64Array;
  readonly #sin: Float64Array;

  constructor(readonly points: readonly ResponsePoint[]) {
    const columnOf = (values: C.Complex[]): Column =>
      Float64Array.from([...values.map(({ re }) => re), ...values.map(({ im }) => im)]);
    this.target = columnOf(points.map(({ response, weight }) => C.scale(response, Math.sqrt(weight))));
    this.direct = columnOf(points.map(({ weight }) => C.complex(Math.sqrt(weight))));
    this.#cos = Float64Array.from(points, ({ cycles }) => Math.cos(2 * Math.PI * cycles));
    this.#sin = Float64Array.from(points, ({ cycles }) => Math.sin(2 * Math.PI * cycles));
  }

  /** The responses of r/(z − pole), with its conjugate if it has one, for r = 1 and r = j. */
  columnsOf(pole: Branch): Column[] {
    const upper = this.#fraction(pole);
    if (pole.im === 0) return [upper];
    const lower = this.#fraction(C.conj(pole));
    const { length } = this.points;
    const turned = new Float64Array(2 * length);
    for (let k = 0; k < length; k++) {
      turned[k] = lower[length + k] - upper[length + k];
      turned[length + k] = upper[k] - lower[k];
    }
    addScaled(upper, lower, 1);
    return [upper, turned];
  }

  #fraction(pole: C.Complex): Column {
    const { length } = this.points;
    const column = new Float64Array(2 * length);
    for (let k = 0; k < length; k++) {
      const re = this.#cos[k] - pole.re;
      const im = this.#sin[k] - pole.im;
      const scale = this.direct[k] / (re * re + im * im);
      column[k] = re * scale;
      column[length + k] = -im * scale;
    }
    return column;
  }
}

export class Bank {
  readonly columns: Column[];
  /** The direct gain, and then each branch's residue: one number for a real pole and two for a pair. */
  readonly gains: Float64Array;
  /** Where each branch's gains start. */
  readonly starts: number[] = [];
  readonly response: Column;
  /** The response less the target. */
  readonly residual: Column;
  /** The gains whose response has these inner products with the columns. */
  readonly solve: (moments: readonly number[]) => Float64Array;

  constructor(
    readonly grid: FitGrid,
    readonly branches: readonly Branch[],
  ) {
    this.columns = [grid.direct];
    for (const branch of branches) {
      this.starts.push(this.columns.length);
      this.columns.push(...grid.columnsOf(branch));
    }
    this.solve = normalEquationSolver(this.columns);
    this.gains = this.solve(this.columns.map((column) => dot(column, grid.target)));
    this.response = this.combine(this.gains);
    this.residual = this.response.map((value, index) => value - grid.target[index]);
  }

  combine(gains: Float64Array): Column {
    const total = new Float64Array(this.grid.target.length);
    for (const [index, column] of this.columns.entries()) addScaled(total, column, gains[index]);
    return total;
  }
}
