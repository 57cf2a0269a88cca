/**
 * Writes `DifferenceFilter` as WebAssembly, unrolled for one order, with a channel in each of two lanes.
 *
 * The rotations depend on the steps and weights, but not on the readings. On even steps with equal weights they converge,
 * and the smoother becomes a fixed filter. Once a sample leaves the triangle as it was, the next like it would get the
 * same rotations, so they are not worked out again. That changes no bits.
 */
import { dot, PAIR, type Routine } from "../../kernel/wasm/pairs.js";
import { i32, set } from "../../kernel/wasm/wat.js";
import { sum, times } from "../../math/arrays.js";
import { SUBNORMAL_GUARD } from "../../math/scalar.js";
import { MIN_STEP } from "./difference-filter.js";
import { RECORD_SIZE } from "./records.js";

const { add, sub, mul, div, sqrt, abs, and, andNot, or, less, atMost, equal, unequal, select, constant, zero } = PAIR;

/** A triangle that changes by no more than this fraction has converged. Rounding would keep it in a limit cycle. */
const CONVERGED = 4 * Number.EPSILON;

/** The parts of a filter's state in the order in which they lie in memory, with how many vectors each one has. */
export const filterLayout = (order: number) => ({ lambda: 1, rank: 1, steps: order, triangle: order * (order + 1) });

export const withoutSubnormals = (value: string): string => andNot(value, less(abs(value), constant(SUBNORMAL_GUARD)));

interface Rotation {
  cos: string;
  sin: string;
}

/** The function needs the addresses `state` and `records`, and a whole-number local `isSteady`. */
export class FilterWriter {
  /** How many vectors the state has. */
  readonly size: number;
  readonly #lambda: string;
  readonly #rank: string;
  readonly #steps: string[];
  /** By rows, each with its right-hand side last. */
  readonly #triangle: string[][];
  /** What the last step and weight led to. */
  readonly #weight: string;
  readonly #rootWeight: string;
  readonly #gain: string[];
  readonly #inversePivot: string;
  readonly #inverseDiagonal: string[];
  readonly #predictions: Rotation[];
  readonly #observations: Rotation[];

  constructor(
    readonly code: Routine,
    readonly order: number,
  ) {
    const variables = (count: number): string[] => times(count, () => code.hold(zero));
    const rotations = (): Rotation[] => times(order, () => ({ cos: code.hold(zero), sin: code.hold(zero) }));
    this.size = sum(Object.values(filterLayout(order)));
    [this.#lambda, this.#rank, ...this.#steps] = code.load("state", 2 + order);
    this.#triangle = times(order, (row) => code.load("state", order + 1, 2 + order + row * (order + 1)));
    [this.#weight, this.#rootWeight, this.#inversePivot] = variables(3);
    this.#gain = variables(2 * order + 1);
    this.#inverseDiagonal = variables(order);
    this.#predictions = rotations();
    this.#observations = rotations();
  }

  save(): void {
    this.code.store("state", [this.#lambda, this.#rank, ...this.#steps, ...this.#triangle.flat()]);
  }

  /** Takes the sample at `records`, and gives its smoother gain. */
  advance(): string[] {
    const { code, order } = this;
    const [value, weight, step] = code.load("records", RECORD_SIZE);
    const differs = PAIR.any(or(unequal(weight, this.#weight), unequal(step, this.#steps[0])));
    code.when(i32("or", i32("eq", "isSteady", 0), differs), () => this.#findRotations(weight, step));

    const right = this.#triangle.map((row) => row[order]);
    let penalty = zero;
    for (let row = order - 1; row >= 0; row--)
      [penalty, right[row]] = this.#rotate(this.#predictions[row], penalty, right[row]);
    let reading = code.hold(mul(this.#rootWeight, value));
    for (let row = 0; row < order; row++)
      [right[row], reading] = this.#rotate(this.#observations[row], right[row], reading);
    for (const [row, entry] of right.entries()) code.assign(this.#triangle[row][order], entry);
    // In silence the right-hand side decays, and would end as slow subnormal numbers.
    const isTiny = right.map((entry) => less(abs(entry), constant(SUBNORMAL_GUARD)));
    code.when(PAIR.any(isTiny.reduce(or)), () => {
      for (const row of this.#triangle) code.assign(row[order], withoutSubnormals(row[order]));
    });
    return this.#gain.toSpliced(2 * order, 0, code.hold(mul(penalty, this.#inversePivot)));
  }

  /** The best state at the newest sample, or the solution for another right-hand side. */
  solve(right = this.#triangle.map((row) => row[this.order])): string[] {
    const solved: string[] = [];
    for (let row = this.order - 1; row >= 0; row--) {
      const total = solved.length === 0 ? right[row] : sub(right[row], dot(solved, this.#triangle[row].slice(row + 1)));
      solved.unshift(this.code.hold(mul(total, this.#inverseDiagonal[row])));
    }
    return solved;
  }

  /** Readies `solve`. Differences that the readings leave open will be 0. */
  invertDiagonal(): void {
    for (const [row, entries] of this.#triangle.entries()) {
      const isDetermined = and(less(constant(row), this.#rank), unequal(entries[row], zero));
      this.code.assign(this.#inverseDiagonal[row], and(div(constant(1), entries[row]), isDetermined));
    }
  }

  #rotate({ cos, sin }: Rotation, kept: string, other: string): [string, string] {
    const { code } = this;
    if (kept === zero) return [code.hold(mul(sin, other)), code.hold(mul(cos, other))];
    if (other === zero) return [code.hold(mul(cos, kept)), code.hold(PAIR.neg(mul(sin, kept)))];
    return [code.hold(add(mul(cos, kept), mul(sin, other))), code.hold(sub(mul(cos, other), mul(sin, kept)))];
  }

  #findRotations(weight: string, step: string): void {
    const { code, order } = this;
    const isLikeEarlier = this.#steps.map((earlier) => equal(step, earlier));
    const isEven = code.hold([equal(this.#rank, constant(order)), ...isLikeEarlier].reduce(and));
    for (let age = order - 1; age > 0; age--) code.assign(this.#steps[age], this.#steps[age - 1]);
    code.assign(this.#steps[0], PAIR.max(step, constant(MIN_STEP)));
    for (let age = 0; age < order; age++)
      code.assign(this.#gain[age], mul(this.#steps.slice(0, age + 1).reduce(add), constant(1 / (age + 1))));
    code.assign(this.#weight, weight);
    code.assign(this.#rootWeight, sqrt(weight));
    code.assign(this.#rank, PAIR.min(constant(order), add(this.#rank, and(constant(1), less(zero, weight)))));

    const next = this.#triangle.map((row) => row.slice(0, order));
    this.#predict(next);
    this.#observe(next);

    const entries = next.flatMap((row, i) => row.map((after, j) => ({ after, before: this.#triangle[i][j] })).slice(i));
    const isClose = entries.map(({ after, before }) =>
      atMost(abs(sub(after, before)), mul(abs(before), constant(CONVERGED))),
    );
    const hasConverged = code.hold([isEven, ...isClose].reduce(and));
    code.when(PAIR.any(hasConverged), () => {
      for (const { after, before } of entries) code.assign(after, select(hasConverged, before, after));
    });
    for (const { after, before } of entries) code.assign(before, after);
    code.emit(set("isSteady", PAIR.all(hasConverged)));
    this.invertDiagonal();
  }

  /** The time update. The pivot's square is what is carried up the rows, so that no root has to wait for another. */
  #predict(triangle: string[][]): void {
    const { code, order } = this;
    const meanSteps = this.#gain;
    const penalty = times(order, () => zero);
    let square = code.hold(mul(this.#lambda, meanSteps[order - 1]));
    let pivot = code.hold(sqrt(square));
    for (let row = order - 1; row >= 0; row--) {
      const entries = triangle[row];
      const highest = code.hold(PAIR.neg(mul(meanSteps[order - 1], entries[order - 1])));
      for (let column = order - 1; column > row; column--)
        entries[column] = code.hold(sub(entries[column], mul(meanSteps[column - 1], entries[column - 1])));
      square = code.hold(add(square, mul(highest, highest)));
      const length = code.hold(sqrt(square));
      code.assign(this.#predictions[row].cos, div(pivot, length));
      code.assign(this.#predictions[row].sin, div(highest, length));
      pivot = length;
      for (let column = row; column < order; column++)
        [penalty[column], entries[column]] = this.#rotate(this.#predictions[row], penalty[column], entries[column]);
    }
    code.assign(this.#inversePivot, div(constant(1), pivot));
    for (const [column, entry] of [...penalty, this.#inversePivot].entries())
      code.assign(this.#gain[order + column], mul(entry, this.#inversePivot));
  }

  /** The measurement update, as in `givensUpdate`. With a weight of 0 every rotation is the identity. */
  #observe(triangle: string[][]): void {
    const { code, order } = this;
    const reading = times(order, (column) => (column === 0 ? this.#rootWeight : zero));
    for (const [row, entries] of triangle.entries()) {
      const length = code.hold(sqrt(add(mul(entries[row], entries[row]), mul(reading[row], reading[row]))));
      const isEmpty = code.hold(equal(length, zero));
      code.assign(this.#observations[row].cos, select(isEmpty, constant(1), div(entries[row], length)));
      code.assign(this.#observations[row].sin, andNot(div(reading[row], length), isEmpty));
      entries[row] = length;
      for (let column = row + 1; column < order; column++)
        [entries[column], reading[column]] = this.#rotate(this.#observations[row], entries[column], reading[column]);
    }
  }
}

/** Moves the state in the locals `vector` one sample back, as `stepBack` does. A change of state takes no offset. */
export function writeStepBack(code: Routine, gain: string[], vector: string[], takesOffset: boolean): void {
  const order = vector.length;
  const loss = dot(vector, gain.slice(order));
  const highestLoss = code.hold(takesOffset ? sub(loss, gain[2 * order]) : loss);
  for (let index = 0; index < order - 1; index++)
    code.assign(vector[index], sub(vector[index], mul(gain[index], vector[index + 1])));
  code.assign(vector[order - 1], add(vector[order - 1], mul(gain[order - 1], highestLoss)));
}
