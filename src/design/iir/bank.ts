/** A bank of one-pole and two-pole branches with a direct path, and its best gains for given poles. */
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { addScaled, dot, solveCholesky } from "../../math/cholesky.js";
import * as C from "../../math/complex.js";
import { times } from "../../math/scalar.js";
import type { ResponsePoint } from "../measured.js";
import { factorNormal } from "../normal-equations.js";

/** A branch is one real pole, or a conjugate pair given by its upper pole. */
export type Branch = C.Complex;

/** Complex values at every point, each times the root of its weight: the real parts, and then the imaginary. */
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

/** The lower half of the matrix of inner products. */
export const gramOf = (columns: readonly Float64Array[]): number[][] =>
  columns.map((column, i) => times(i + 1, (j) => dot(column, columns[j])));

export class Bank {
  readonly columns: Column[];
  /** The direct gain, and then each branch's residue: one number for a real pole and two for a pair. */
  readonly gains: Float64Array;
  /** Where each branch's gains start. */
  readonly starts: number[] = [];
  readonly response: Column;
  /** The response less the target. */
  readonly misfit: Column;
  readonly #lengths: Float64Array;
  readonly #lower: Float64Array[];

  constructor(
    readonly grid: FitGrid,
    readonly branches: readonly Branch[],
  ) {
    this.columns = [grid.direct];
    for (const branch of branches) {
      this.starts.push(this.columns.length);
      this.columns.push(...grid.columnsOf(branch));
    }
    const gram = gramOf(this.columns);
    const lengths = Float64Array.from(gram, (row, i) => Math.sqrt(row[i]));
    this.#lengths = lengths;
    this.#lower = factorNormal(gram.map((row, i) => row.map((entry, j) => entry / (lengths[i] * lengths[j])))).lower;
    this.gains = this.solve(this.columns.map((column) => dot(column, grid.target)));
    this.response = this.combine(this.gains);
    this.misfit = this.response.map((value, index) => value - grid.target[index]);
  }

  /** The gains whose response has these inner products with the columns. */
  solve(moments: readonly number[]): Float64Array {
    const scaled = solveCholesky(
      this.#lower,
      moments.map((moment, index) => moment / this.#lengths[index]),
    );
    return scaled.map((gain, index) => gain / this.#lengths[index]);
  }

  combine(gains: Float64Array): Column {
    const total = new Float64Array(this.grid.target.length);
    for (const [index, column] of this.columns.entries()) addScaled(total, column, gains[index]);
    return total;
  }

  at(point: C.Complex): C.Complex {
    const fractions = this.branches.flatMap((pole, index) => {
      const residue = this.#residueOf(index);
      const upper = C.div(residue, C.sub(point, pole));
      return pole.im === 0 ? [upper] : [upper, C.div(C.conj(residue), C.sub(point, C.conj(pole)))];
    });
    return C.sum([C.complex(this.gains[0]), ...fractions]);
  }

  /**
   * The zeros, as eigenvalues of the inverse system; expanding the numerator would lose them. The inverse needs a direct
   * gain, which may be 0, so it is taken in u = 1/(z − centre), where that gain is the response at the centre.
   */
  zeros(): C.Complex[] {
    const gainAt = (point: number): number => this.at(C.complex(point)).re;
    const centre = [1.5, -1.5, 1.1, -1.1].reduce((best, point) =>
      Math.abs(gainAt(point)) > Math.abs(gainAt(best)) ? point : best,
    );
    const size = this.gains.length - 1;
    const system = Matrix.zeros(size, size);
    const [input, output] = [Matrix.zeros(size, 1), Matrix.zeros(1, size)];
    for (const [index, pole] of this.branches.entries()) {
      const moved = C.div(C.ONE, C.sub(pole, C.complex(centre)));
      const residue = C.scale(C.product([this.#residueOf(index), moved, moved]), -1 / gainAt(centre));
      const at = this.starts[index] - 1;
      const isReal = pole.im === 0;
      system.setSubMatrix(
        isReal
          ? [[moved.re]]
          : [
              [moved.re, moved.im],
              [-moved.im, moved.re],
            ],
        at,
        at,
      );
      input.set(at, 0, isReal ? 1 : 2);
      output.setSubMatrix([isReal ? [residue.re] : [residue.re, residue.im]], 0, at);
    }
    const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(system.sub(input.mmul(output)));
    return realEigenvalues.map((re, index) =>
      C.add(C.complex(centre), C.div(C.ONE, C.complex(re || Number.EPSILON, imaginaryEigenvalues[index]))),
    );
  }

  #residueOf(index: number): C.Complex {
    const start = this.starts[index];
    return C.complex(this.gains[start], this.branches[index].im === 0 ? 0 : this.gains[start + 1]);
  }
}
