import { refuse } from "../../../check/error.js";
import { copy, invert, multiply, squaredRowLengths } from "../../../math/linalg/dense.js";
import { backSubstitute, givensUpdate, invertUpper, singularValues } from "../../../math/linalg/orthogonal.js";
import type { Observation } from "../observation.js";
import type { Transition } from "../propagation/transition.js";
import type { SmootherGain } from "../smoother.js";
import type { CovarianceForm } from "./form.js";

/** With columns of unit length, a singular value below this is rounding error. */
const RANK_TOLERANCE = 1e-13;

export const FORMS_FOR_SINGULAR = "Use form: ud, triangular, potter or joseph.";

/**
 * Adds a reading's equations, scaled to unit variance, to a triangular system, and sets the observation's NIS and
 * innovation variances. `rightSides` has the equations' values, and `row` is scratch space.
 */
export function addObservation(
  system: Float64Array,
  row: Float64Array,
  observation: Observation,
  rightSides: Float64Array,
): void {
  const { states, rows, variances } = observation;
  let nis = 0;
  for (let equation = 0; equation < observation.count; equation++) {
    const weight = 1 / Math.sqrt(variances[equation]);
    for (let k = 0; k < states; k++) row[k] = rows[equation * states + k] * weight;
    row[states] = rightSides[equation] * weight;
    givensUpdate(system, states, row);
    nis += row[states] * row[states];
    observation.innovationVariances[equation] = variances[equation] / (row[states + 1] * row[states + 1]);
  }
  observation.nis = nis;
}

/**
 * The square-root information filter of Hanson and Dyer, "A computational algorithm for sequential estimation". It holds
 * the triangular system R·x = d, with P⁻¹ = Rᵀ·R. All zeros is no knowledge at all, which is how it starts.
 */
export class InformationForm implements CovarianceForm {
  readonly memory: Float64Array;
  readonly x: Float64Array;
  /** [R d]. */
  readonly #system: Float64Array;
  /** The rank, and the sum of squared residuals. */
  readonly #totals: Float64Array;
  /** The time update's system, whose unknowns are the process noise and then the new state. */
  readonly #joint: Float64Array;
  readonly #row: Float64Array;
  readonly #inverse: Float64Array;
  #invertedVersion = -1;
  readonly #square: Float64Array;
  readonly #other: Float64Array;
  readonly #scales: Float64Array;
  readonly #values: Float64Array;

  constructor(readonly size: number) {
    this.memory = new Float64Array(size + size * (size + 1) + 2);
    this.x = this.memory.subarray(0, size);
    this.#system = this.memory.subarray(size, -2);
    this.#totals = this.memory.subarray(-2);
    this.#joint = new Float64Array(2 * size * (2 * size + 1));
    this.#row = new Float64Array(2 * size + 2);
    this.#inverse = new Float64Array(size * size);
    this.#square = new Float64Array(size * size);
    this.#other = new Float64Array(size * size);
    this.#scales = new Float64Array(size);
    this.#values = new Float64Array(size);
    this.forget();
  }

  get isRankDeficient(): boolean {
    return this.#totals[0] < this.size;
  }

  statistics(): Record<string, number | number[]> {
    const [rank, cost] = this.#totals;
    return { rank, cost, ...(this.isRankDeficient && { shortestSolution: this.shortestSolution(false) }) };
  }

  forget(): void {
    this.memory.fill(0);
    this.x.fill(Number.NaN);
  }

  /** Sets d = R·x, after the caller has written to `x`. */
  adoptState(): void {
    const { size } = this;
    for (let i = 0; i < size; i++) {
      let total = 0;
      for (let k = i; k < size; k++) total += this.#system[i * (size + 1) + k] * this.x[k];
      this.#system[i * (size + 1) + size] = total;
    }
  }

  load(x: Float64Array, covarianceSqrt: Float64Array): void {
    const { size } = this;
    this.#square.set(covarianceSqrt);
    if (!invert(this.#other, this.#square, size)) {
      refuse([], `the covariance is singular, which the information form cannot hold. ${FORMS_FOR_SINGULAR}`);
    }
    multiply(this.#values, this.#other, x, size, size, 1);
    this.#system.fill(0);
    for (let i = 0; i < size; i++) {
      copy(this.#row, 0, this.#other, i * size, size);
      this.#row[size] = this.#values[i];
      givensUpdate(this.#system, size, this.#row);
    }
    this.x.set(x);
    this.#totals[0] = size;
  }

  /**
   * Triangularises [I 0 0; −R·F⁻¹·G, R·F⁻¹, d + R·F⁻¹·shift] into [A B d′; 0 R d], where G is a square root of Q. The
   * lower rows are the new system, and the smoother uses the upper ones.
   */
  predict(transition: Transition): void {
    const { size } = this;
    const system = this.#system;
    const joint = this.#joint;
    const row = this.#row;
    const width = 2 * size + 1;
    this.#invertTransition(transition);
    joint.fill(0);
    for (let i = 0; i < size; i++) joint[i * width + i] = 1;
    for (let i = 0; i < size; i++) {
      row[2 * size] = system[i * (size + 1) + size];
      for (let j = 0; j < size; j++) {
        let total = 0;
        for (let k = i; k < size; k++) total += system[i * (size + 1) + k] * this.#inverse[k * size + j];
        row[size + j] = total;
        row[2 * size] += total * transition.shift[j];
      }
      for (let j = 0; j < size; j++) {
        let total = 0;
        for (let k = 0; k < size; k++) total -= row[size + k] * transition.noise[k * size + j];
        row[j] = total * Math.sqrt(transition.weights[j]);
      }
      givensUpdate(joint, 2 * size, row);
      this.#totals[1] += row[2 * size] * row[2 * size];
    }
    for (let i = 0; i < size; i++) copy(system, i * (size + 1), joint, (size + i) * width + size, size + 1);
    copy(this.x, 0, transition.next, 0, size);
  }

  #invertTransition(transition: Transition): void {
    if (transition.version === this.#invertedVersion) return;
    this.#square.set(transition.F);
    if (!invert(this.#inverse, this.#square, this.size)) {
      refuse([], `this step's transition is singular, which the information form cannot take. ${FORMS_FOR_SINGULAR}`);
    }
    this.#invertedVersion = transition.version;
  }

  /**
   * After `predict`, writes the smoother's backward step: the process noise was w = A⁻¹·(d′ − B·x₊), and the earlier
   * state is x = F⁻¹·(x₊ − shift − G·w). Unlike the usual smoother gain, this holds while the state is still
   * undetermined.
   */
  writeSmootherGain(smootherGain: SmootherGain, transition: Transition): void {
    const { size } = this;
    const joint = this.#joint;
    const inverse = this.#inverse;
    const width = 2 * size + 1;
    invertUpper(this.#square, joint, size, width);
    for (let i = 0; i < size * size; i++) this.#square[i] *= Math.sqrt(transition.weights[Math.floor(i / size)]);
    multiply(this.#other, transition.noise, this.#square, size, size, size);
    multiply(smootherGain.covarianceSqrt, inverse, this.#other, size, size, size);
    for (let i = 0; i < size; i++) {
      smootherGain.predicted[i] = smootherGain.base[i] = 0;
      for (let j = 0; j < size; j++) {
        let total = inverse[i * size + j];
        for (let k = 0; k < size; k++) total += smootherGain.covarianceSqrt[i * size + k] * joint[k * width + size + j];
        smootherGain.gain[i * size + j] = total;
        smootherGain.base[i] -=
          inverse[i * size + j] * transition.shift[j] +
          smootherGain.covarianceSqrt[i * size + j] * joint[j * width + 2 * size];
      }
    }
  }

  update(observation: Observation): void {
    const { size } = this;
    addObservation(this.#system, this.#row, observation, observation.values);
    this.#totals[1] += observation.nis;
    if (this.#totals[0] < size) this.#totals[0] = this.#decompose(true);
    if (this.#totals[0] === size) backSubstitute(this.x, this.#system, size);
  }

  /** Leaves the singular value decomposition of R, with its columns scaled or not, in the scratch. Gives the rank. */
  #decompose(hasUnitColumns: boolean): number {
    const { size } = this;
    for (let j = 0; j < size; j++) {
      let squares = 0;
      for (let i = 0; i <= j; i++) squares += this.#system[i * (size + 1) + j] ** 2;
      this.#scales[j] = hasUnitColumns && squares > 0 ? 1 / Math.sqrt(squares) : 1;
      for (let i = 0; i < size; i++) this.#square[i * size + j] = this.#system[i * (size + 1) + j] * this.#scales[j];
    }
    singularValues(this.#values, this.#other, this.#square, size);
    let rank = 0;
    while (rank < size && this.#values[rank] > RANK_TOLERANCE * this.#values[0]) rank++;
    return rank;
  }

  /**
   * The least-squares state of minimum norm. Where R is rank deficient, it depends on whether the columns are scaled.
   */
  shortestSolution(hasUnitColumns: boolean): number[] {
    const { size } = this;
    const solution = new Array<number>(size).fill(0);
    for (let i = this.#decompose(hasUnitColumns) - 1; i >= 0; i--) {
      let along = 0;
      for (let k = 0; k < size; k++) along += this.#other[i * size + k] * this.#system[k * (size + 1) + size];
      along /= this.#values[i] ** 2;
      for (let j = 0; j < size; j++) solution[j] += along * this.#square[i * size + j] * this.#scales[j];
    }
    return solution;
  }

  covarianceSqrt(out: Float64Array): void {
    if (this.isRankDeficient) out.fill(Number.NaN);
    else invertUpper(out, this.#system, this.size, this.size + 1);
  }

  variances(out: Float64Array): void {
    this.covarianceSqrt(this.#square);
    squaredRowLengths(out, this.#square, this.size);
  }
}
