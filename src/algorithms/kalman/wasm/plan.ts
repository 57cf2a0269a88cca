/** What the unrolled UD kernel must know of a model, and where its numbers lie in the kernel's data. */
import { sum, times } from "../../../math/arrays.js";
import { factorInOrder } from "../../../math/linalg/dense.js";
import { SUBNORMAL_GUARD } from "../../../math/scalar.js";
import { type Block, type LinearModel, pick } from "../blocks.js";
import type { Observation } from "../observation.js";
import { type LinearDynamics, MAX_PIECE_NORM, type StepSeries } from "../propagation/dynamics.js";
import type { Transition } from "../propagation/transition.js";

/** The numbers at the start of the kernel's data. */
export const HEADER = {
  /** The largest normalised innovation squared (NIS) that passes the gate. */
  maxNis: 0,
  /** The NIS of the last frame that was tried. */
  nis: 1,
  nisTotal: 2,
  /** How many components of readings have been used, and how many frames had none. */
  degrees: 3,
  emptyFrames: 4,
  /** The length of the step that the families' F, noise and weights are for. */
  preparedSeconds: 5,
  /** 0 to use the readings, or NaN to pass over them as outliers. */
  rejects: 6,
  /** The index of the newest row in the smoother's ring, and how many rows the ring holds. */
  newest: 7,
  held: 8,
  one: 9,
  half: 10,
  subnormalGuard: 11,
  normScale: 12,
  maxPieceNorm: 13,
} as const;

/** A known 0 or 1, or the index of a number in the kernel's data. The header keeps those indices above 1. */
export type Entry = number;
export type Entries = Entry[][];

export interface FamilyPlan {
  members: Block[];
  /** The transition: F, and the process noise as noise·diag(weights)·noiseᵀ. */
  F: Entries;
  noise: Entries;
  weights: Entry[];
  H: Entries;
  /** As in `Observation`. */
  rows: Entries;
  mixing: Entries;
  variances: Entry[];
  periods: Entry[];
  /** The terms of the series for F − I and Q, if the kernel works out each step's transition itself. */
  series?: { transition: Entries[]; noise: Entries[] };
}

/** Equal plans give equal code. */
export interface KernelPlan {
  states: number;
  readings: number;
  isContinuous: boolean;
  /** Whether a long step is found by doubling a short one. */
  doubles: boolean;
  smooths: boolean;
  families: FamilyPlan[];
}

/** Beyond these, unrolled code takes longer to assemble than it is likely to save. */
const MAX_OPERATIONS = 12_000;
/** A larger block has more values than there are registers by so far that the loops of `denseKernel` are as fast. */
const MAX_BLOCK_STATES = 10;
const MAX_SERIES_STATES = 6;

/** Two members of a family fill the two lanes of a vector. An odd one out is alone. */
export const pairsOf = ({ members }: Pick<FamilyPlan, "members">): Block[][] =>
  times(Math.ceil(members.length / 2), (pair) => members.slice(2 * pair, 2 * pair + 2));

/** Where a block's x, the entries of U below its diagonal and d lie in the memory of a `UdForm` of `size` states. */
export function formIndices({ states }: Block, size: number): number[] {
  const belowDiagonal = states.flatMap((row, i) => states.slice(0, i).map((column) => size + row * size + column));
  return [...states, ...belowDiagonal, ...states.map((state) => size + size * size + state)];
}

/** Whether sharing a family's factors saves any work, which takes more than one pair. */
export const canShare = ({ families }: KernelPlan): boolean => families.some(({ members }) => members.length > 2);

/** Whether the unrolled code is small enough. A block of n states and m readings takes about 4n³ + 3mn² operations. */
export function fitsKernel(families: readonly Block[][], smooths: boolean): boolean {
  const operations = families.map((members) => {
    const [n, m] = [members[0].states.length, members[0].readings.length];
    return pairsOf({ members }).length * ((smooths ? 3 : 1) * 4 * n ** 3 + 3 * m * n ** 2);
  });
  return sum(operations) <= MAX_OPERATIONS && families.every(([{ states }]) => states.length <= MAX_BLOCK_STATES);
}

export interface PlanSource {
  model: LinearModel;
  families: readonly Block[][];
  dynamics: LinearDynamics;
  /** Prepared for a typical step. */
  transition: Transition;
  /** Selected for a complete reading. */
  observation: Observation;
  smooths: boolean;
}

export function planKernel(source: PlanSource): { plan: KernelPlan; data: number[] } {
  const { model, families, dynamics, smooths } = source;
  const data = Object.keys(HEADER).map(() => 0);
  data[HEADER.preparedSeconds] = Number.NaN;
  data[HEADER.one] = 1;
  data[HEADER.half] = 0.5;
  data[HEADER.subnormalGuard] = SUBNORMAL_GUARD;
  data[HEADER.normScale] = dynamics.series?.normScale ?? 1;
  data[HEADER.maxPieceNorm] = MAX_PIECE_NORM;
  const { series } = dynamics;
  const sumsSeries =
    series !== undefined &&
    families.every(([{ states }]) => states.length <= MAX_SERIES_STATES) &&
    factorInOrder(series.covariance.slice(), new Float64Array(model.states), series.covariance);
  const plan = {
    states: model.states,
    readings: model.readings,
    isContinuous: series !== undefined,
    doubles: sumsSeries && !series.isPolynomial,
    smooths,
    families: families.map((members) => planFamily(members, source, sumsSeries, data)),
  };
  return { plan, data };
}

function planFamily(members: Block[], source: PlanSource, sumsSeries: boolean, data: number[]): FamilyPlan {
  const { model, dynamics, transition, observation } = source;
  const [{ states, readings }] = members;
  const constant = (value: number): Entry => (value === 0 ? 0 : value === 1 ? 1 : data.push(value) - 1);
  const variable = (): Entry => data.push(0) - 1;
  const constants = (matrix: Float64Array, rows = states, columns = states, width = model.states): Entries =>
    pick(matrix, width, rows, columns).map((row) => row.map(constant));
  const square = (entry: (i: number, j: number) => Entry): Entries =>
    states.map((_, i) => states.map((_, j) => entry(i, j)));
  const measurement = {
    members,
    H: constants(model.H, readings),
    rows: constants(observation.rows, readings),
    mixing: constants(observation.mixing, readings, readings, model.readings),
    variances: readings.map((reading) => constant(observation.variances[reading])),
    periods: readings.map((reading) => constant(model.periods[reading])),
  };
  if (!dynamics.series) {
    const weights = states.map((state) => constant(transition.weights[state]));
    return { ...measurement, F: constants(transition.F), noise: constants(transition.noise), weights };
  }

  const links = reachable(pick(model.motion, model.states, states, states));
  const F = square((i, j) => (links[i][j] ? variable() : Number(i === j)));
  const weights = states.map(variable);
  if (!sumsSeries) return { ...measurement, F, noise: square(variable), weights };
  const termsOf = (key: keyof StepSeries & `${string}Terms`): Entries[] =>
    dynamics.series?.[key].map((term) => constants(term)) ?? [];
  return {
    ...measurement,
    F,
    noise: square((i, j) => (j < i ? variable() : Number(i === j))),
    weights,
    series: { transition: termsOf("transitionTerms"), noise: termsOf("noiseTerms") },
  };
}

/** Warshall's transitive closure: the entries that any power of a matrix can fill. */
function reachable(matrix: readonly number[][]): boolean[][] {
  const links = matrix.map((row) => row.map((entry) => entry !== 0));
  for (const [via, onward] of links.entries()) {
    for (const row of links) if (row[via]) for (const [j, isLinked] of onward.entries()) row[j] ||= isLinked;
  }
  return links;
}
