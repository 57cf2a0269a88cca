import type { Matrix } from "ml-matrix";

/** Turns rows `i` and `j` of `matrix` by the angle with this cosine and sine. */
export function rotateRows(matrix: Matrix, i: number, j: number, cos: number, sin: number): void {
  for (let column = 0; column < matrix.columns; column++) {
    const [first, second] = [matrix.get(i, column), matrix.get(j, column)];
    matrix.set(i, column, cos * first + sin * second).set(j, column, cos * second - sin * first);
  }
}

export function rotateColumns(matrix: Matrix, i: number, j: number, cos: number, sin: number): void {
  for (let row = 0; row < matrix.rows; row++) {
    const [first, second] = [matrix.get(row, i), matrix.get(row, j)];
    matrix.set(row, i, cos * first + sin * second).set(row, j, cos * second - sin * first);
  }
}
