/** Matrices as users write them. */
import * as z from "zod";
import { refuse } from "../../../src/check/error.js";
import { brief, plural } from "../../../src/check/wording.js";
import { diagonal, factorSemidefinite, flatten } from "../../../src/math/linalg/dense.js";

export const matrixSchema = z.union([z.number(), z.array(z.union([z.number(), z.array(z.number()).min(1)])).min(1)]);
export type MatrixSpec = z.output<typeof matrixSchema>;

/** Asymmetry or negativity up to this fraction of the variances involved is taken for rounding. */
const ROUNDING = 1e-9;

/** The number of rows of a square matrix, or undefined for a lone number, which fits any size. */
export const sizeOf = (spec: MatrixSpec | undefined): number | undefined =>
  Array.isArray(spec) ? spec.length : undefined;

export const columnsOf = (spec: MatrixSpec): number =>
  Array.isArray(spec) && Array.isArray(spec[0]) ? spec[0].length : 1;

/**
 * Reads a matrix into a flat array. `reason` tells the user why it must have this size. For a square matrix, a number
 * or a plain list is its diagonal. A plain list may also be the only row or column.
 */
export function readMatrix(key: string, spec: MatrixSpec, rows: number, columns: number, reason: string): Float64Array {
  const misfit = (found: string): never =>
    refuse(key, `it is ${found}, but must be ${rows}×${columns}, as ${reason}. Give it as a list of rows.`);
  if (typeof spec === "number") return rows === columns ? diagonal(new Array(rows).fill(spec)) : misfit("1×1");
  if (spec.every((entry) => typeof entry === "number")) {
    if (rows === columns && spec.length === rows) return diagonal(spec);
    const isVector = Math.min(rows, columns) === 1 && spec.length === rows * columns;
    return isVector ? Float64Array.from(spec) : misfit(`a list of ${spec.length}`);
  }
  const given = spec.map((row) => [row].flat());
  const ragged = given.findIndex((row) => row.length !== given[0].length);
  if (ragged >= 0) {
    const found = plural(given[ragged].length, "number");
    refuse([key, ragged], `this row has ${found}, but the first has ${given[0].length}. Make the rows equally long.`);
  }
  if (given.length !== rows || given[0].length !== columns) misfit(`${given.length}×${given[0].length}`);
  return flatten(given);
}

export function readVector(key: string, spec: number | readonly number[], size: number): Float64Array {
  const given = [spec].flat();
  if (given.length === size) return Float64Array.from(given);
  return refuse(
    key,
    `it has ${plural(given.length, "number")}, but the model has ${plural(size, "state")}. Give one each.`,
  );
}

const entryScale = (matrix: Float64Array, size: number, i: number, j: number): number =>
  Math.sqrt(Math.abs(matrix[i * size + i])) * Math.sqrt(Math.abs(matrix[j * size + j]));

/** Refuses a matrix that is not symmetric, and evens out one that differs only by rounding. */
export function checkSymmetric(key: string, matrix: Float64Array, size: number): void {
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < i; j++) {
      const [above, below] = [matrix[j * size + i], matrix[i * size + j]];
      if (Math.abs(above - below) > ROUNDING * entryScale(matrix, size, i, j)) {
        refuse(key, `it is not symmetric: [${j}][${i}] is ${above}, but [${i}][${j}] is ${below}. Make them equal.`);
      }
      matrix[j * size + i] = below;
    }
  }
}

/** Reads a matrix that must be symmetric and positive semidefinite. */
export function readCovariance(key: string, spec: MatrixSpec, size: number, reason: string): Float64Array {
  const matrix = readMatrix(key, spec, size, size, reason);
  checkSymmetric(key, matrix, size);
  const { rest } = factor(matrix, size);
  const at = rest.findIndex(
    (left, index) => Math.abs(left) > ROUNDING * entryScale(matrix, size, Math.floor(index / size), index % size),
  );
  if (at >= 0) {
    const [i, j] = [Math.floor(at / size), at % size];
    refuse(
      key,
      `it is not positive semidefinite: [${i}][${j}] is ${brief(matrix[at])}, which leaves a negative variance. ` +
        "Make the diagonal larger or the entries off it smaller, or give more digits.",
    );
  }
  return matrix;
}

export const isSingularCovariance = (matrix: Float64Array, size: number): boolean =>
  factor(matrix, size).weights.includes(0);

function factor(matrix: Float64Array, size: number): { weights: Float64Array; rest: Float64Array } {
  const factors = { weights: new Float64Array(size), rest: new Float64Array(size * size) };
  factorSemidefinite(new Float64Array(size * size), factors.weights, matrix, factors.rest);
  return factors;
}
