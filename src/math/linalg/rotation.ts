import type { Matrix } from "ml-matrix";

/** A Givens rotation, in place: rows (i, j) become (cos·i + sin·j, cos·j − sin·i). */
export function rotateRows(matrix: Matrix, i: number, j: number, cos: number, sin: number): void {
  for (let column = 0; column < matrix.columns; column++) {
    const [first, second] = [matrix.get(i, column), matrix.get(j, column)];
    matrix.set(i, column, cos * first + sin * second).set(j, column, cos * second - sin * first);
  }
}

/** The same rotation of two columns. */
export function rotateColumns(matrix: Matrix, i: number, j: number, cos: number, sin: number): void {
  for (let row = 0; row < matrix.rows; row++) {
    const [first, second] = [matrix.get(row, i), matrix.get(row, j)];
    matrix.set(row, i, cos * first + sin * second).set(row, j, cos * second - sin * first);
  }
}
