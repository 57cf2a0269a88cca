import { times } from "../../../math/arrays.js";

/** A model's sparsity pattern: which entries can be other than zero. Matrices are flat, by rows. */
export interface Pattern {
  states: number;
  readings: number;
  /** For each state, the lowest one that it can be correlated with. */
  group: number[];
  F: boolean[];
  /** The pattern of the process noise's factor. */
  noise: boolean[];
  H: boolean[];
  /** The patterns of `Observation.rows` and `Observation.mixing`. */
  rows: boolean[];
  mixing: boolean[];
}

export interface Matrices {
  states: number;
  readings: number;
  /** F, or with `isContinuous` the A whose exponential it is. */
  transition: Float64Array;
  isContinuous: boolean;
  /** The factor of Q, or with `isContinuous` the density Qc. */
  noise: Float64Array;
  H: Float64Array;
  rows: Float64Array;
  mixing: Float64Array;
}

const nonzero = (matrix: Float64Array): boolean[] => times(matrix.length, (at) => matrix[at] !== 0);

export function findPattern({ states, readings, transition, isContinuous, noise, H, rows, mixing }: Matrices): Pattern {
  const group = times(states, (state) => state);
  const join = (a: number, b: number): void => {
    const [lower, higher] = [Math.min(group[a], group[b]), Math.max(group[a], group[b])];
    for (let state = 0; state < states; state++) if (group[state] === higher) group[state] = lower;
  };
  for (let at = 0; at < states * states; at++) {
    if (transition[at] !== 0 || noise[at] !== 0) join(Math.floor(at / states), at % states);
  }
  for (let reading = 0; reading < readings; reading++) {
    const observed = times(states, (state) => state).filter((state) => rows[reading * states + state] !== 0);
    for (const state of observed) join(observed[0], state);
  }
  const F = isContinuous ? reachable(nonzero(transition), states) : nonzero(transition);
  const together = times(states * states, (at) => group[Math.floor(at / states)] === group[at % states]);
  return {
    states,
    readings,
    group,
    F,
    noise: isContinuous ? together : nonzero(noise),
    H: nonzero(H),
    rows: nonzero(rows),
    mixing: nonzero(mixing),
  };
}

/** Warshall's transitive closure: the entries that any power of a matrix can fill. */
function reachable(links: boolean[], size: number): boolean[] {
  for (let via = 0; via < size; via++) {
    links[via * size + via] = true;
    for (let i = 0; i < size; i++) {
      if (links[i * size + via]) for (let j = 0; j < size; j++) links[i * size + j] ||= links[via * size + j];
    }
  }
  return links;
}

/** Roughly how many operations a step takes. */
export function countOperations({ states, readings, group }: Pattern): number {
  const sizes = times(states, (first) => group.filter((member) => member === first).length);
  return sizes.reduce((total, size) => total + 4 * size ** 3, 0) + 3 * readings * Math.max(...sizes) ** 2;
}

export function kernelKey({ group, F, noise, H, rows, mixing }: Pattern): string {
  return `kalman ${group} ${[F, noise, H, rows, mixing].map((entries) => entries.map(Number).join(""))}`;
}
