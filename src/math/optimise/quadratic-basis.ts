import { times } from "../arrays.js";
import { addScaled, dot, solveLower, solveTransposed } from "../linalg/cholesky.js";

/** A row whose part outside the span of the active rows is below this fraction of its length depends on them. */
const DEPENDENT = 1e-11;

/** The step direction that makes one more constraint active, while those already active still hold. */
export interface Direction {
  /** The constraint's row in the basis. */
  coordinates: Float64Array;
  /** How fast its violation falls as its multiplier grows. Zero if it depends on the active rows. */
  curvature: number;
  /** How fast each active multiplier falls meanwhile. */
  release: Float64Array;
}

/**
 * Goldfarb and Idnani's factors J and R. The columns of J are orthonormal in the Hessian's metric, and JᵀN = [R; 0]
 * for the active rows N. So J's first columns move the active constraints, and the others leave them as they are.
 */
export class ActiveBasis {
  private readonly columns: Float64Array[];
  /** The columns of R, which are the rows of the lower triangular Rᵀ. */
  private readonly triangle: Float64Array[] = [];

  /** @param lower The Hessian's Cholesky factor. */
  constructor(lower: readonly Float64Array[]) {
    const unit = (index: number): number[] => times(lower.length, (place) => Number(place === index));
    this.columns = times(lower.length, (index) => solveTransposed(lower, unit(index)));
  }

  directionFor(row: Float64Array): Direction {
    const active = this.triangle.length;
    const coordinates = new Float64Array(row.length);
    for (let index = 0; index < row.length; index++) coordinates[index] = dot(this.columns[index], row);
    const free = coordinates.subarray(active);
    const curvature = dot(free, free);
    return {
      coordinates,
      curvature: curvature > DEPENDENT ** 2 * dot(coordinates, coordinates) ? curvature : 0,
      release: solveTransposed(this.triangle, coordinates.subarray(0, active)),
    };
  }

  /** Moves x as far as a rise of `step` in the new constraint's multiplier takes it. */
  advance(x: Float64Array, { coordinates }: Direction, step: number): void {
    for (let index = this.triangle.length; index < x.length; index++) {
      addScaled(x, this.columns[index], -step * coordinates[index]);
    }
  }

  /** Moves x back onto the active constraints, which round-off has left by these amounts. */
  correct(x: Float64Array, excesses: readonly number[]): void {
    for (const [index, amount] of solveLower(this.triangle, excesses).entries()) {
      addScaled(x, this.columns[index], -amount);
    }
  }

  add({ coordinates }: Direction): void {
    this.triangle.push(coordinates);
    const last = this.triangle.length - 1;
    for (let index = coordinates.length - 2; index >= last; index--) this.clearBelow(last, index);
  }

  remove(position: number): void {
    this.triangle.splice(position, 1);
    for (let index = position; index < this.triangle.length; index++) this.clearBelow(index, index);
  }

  /** Rotates coordinates `index` and `index + 1` so that the second is zero in this column of R. */
  private clearBelow(column: number, index: number): void {
    const pivot = this.triangle[column];
    if (pivot[index + 1] === 0) return;
    const length = Math.hypot(pivot[index], pivot[index + 1]);
    const cos = pivot[index] / length;
    const sin = pivot[index + 1] / length;
    for (let later = column; later < this.triangle.length; later++) {
      const entries = this.triangle[later];
      const upper = entries[index];
      entries[index] = cos * upper + sin * entries[index + 1];
      entries[index + 1] = cos * entries[index + 1] - sin * upper;
    }
    const first = this.columns[index];
    const second = this.columns[index + 1];
    for (let row = 0; row < first.length; row++) {
      const upper = first[row];
      first[row] = cos * upper + sin * second[row];
      second[row] = cos * second[row] - sin * upper;
    }
  }
}
