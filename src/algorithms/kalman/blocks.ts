/** Splits a linear model into blocks that never affect each other, such as the axes of a kinematic model. */
import { times } from "../../math/arrays.js";

/** Matrices are flat, by rows. `motion` and `noise` are F and Q, or in continuous time A and Qc. */
export interface LinearModel {
  readonly states: number;
  readonly readings: number;
  readonly motion: Float64Array;
  readonly noise: Float64Array;
  readonly H: Float64Array;
  readonly R: Float64Array;
  /** For each reading, its period if it is an angle, and otherwise 0. */
  readonly periods: Float64Array;
}

/** The indices of a block's states and of its readings, each in rising order. */
export interface Block {
  readonly states: number[];
  readonly readings: number[];
}

/**
 * The connected components of the graph whose edges are the matrices' entries other than zero. Blocks with the same
 * matrices come together as one family.
 */
export function findFamilies(model: LinearModel): Block[][] {
  const families = new Map<string, Block[]>();
  for (const block of findBlocks(model)) {
    const { states, readings } = block;
    const key = JSON.stringify([
      pick(model.motion, model.states, states, states),
      pick(model.noise, model.states, states, states),
      pick(model.H, model.states, readings, states),
      pick(model.R, model.readings, readings, readings),
      readings.map((reading) => model.periods[reading]),
    ]);
    families.set(key, [...(families.get(key) ?? []), block]);
  }
  return [...families.values()];
}

/** Some rows and columns of a matrix that is `width` wide. */
export function pick(
  matrix: Float64Array,
  width: number,
  rows: readonly number[],
  columns: readonly number[],
): number[][] {
  return rows.map((row) => columns.map((column) => matrix[row * width + column]));
}

/** Union-find over the states and, numbered after them, the readings. */
function findBlocks({ states, readings, motion, noise, H, R }: LinearModel): Block[] {
  const parents = times(states + readings, (index) => index);
  const rootOf = (index: number): number => {
    if (parents[index] !== index) parents[index] = rootOf(parents[index]);
    return parents[index];
  };
  const link = (matrix: Float64Array, width: number, firstRow: number, firstColumn: number): void => {
    for (let at = 0; at < matrix.length; at++) {
      if (matrix[at] !== 0) parents[rootOf(firstRow + Math.floor(at / width))] = rootOf(firstColumn + (at % width));
    }
  };
  link(motion, states, 0, 0);
  link(noise, states, 0, 0);
  link(H, states, states, 0);
  link(R, readings, states, states);

  const blocks = new Map<number, Block>();
  for (let index = 0; index < parents.length; index++) {
    const block = blocks.get(rootOf(index)) ?? { states: [], readings: [] };
    blocks.set(rootOf(index), block);
    if (index < states) block.states.push(index);
    else block.readings.push(index - states);
  }
  return [...blocks.values()];
}
