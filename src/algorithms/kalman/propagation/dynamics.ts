/** How a linear model moves from one reading to the next. */
import { copy, multiply, multiplyTransposed, rowNorm, setIdentity } from "../../../math/linalg/dense.js";
import type { Transition } from "./transition.js";

/** dx/dt = A·x + white noise of density Qc. Both matrices are size × size. */
export interface ContinuousModel {
  readonly size: number;
  readonly A: Float64Array;
  readonly Qc: Float64Array;
}

export interface LinearDynamics {
  /** The differential equation, if the dynamics come from one. */
  readonly continuous?: ContinuousModel;
  /** Sets F and the process noise for `transition.seconds`, unless the transition already holds them. */
  prepare(transition: Transition): void;
  /** The matrix, states × controls, that turns a control input into the shift of the prepared transition. */
  readonly input: Float64Array;
}

/** The same F and Q at every step, whatever its length. */
export class FixedDynamics implements LinearDynamics {
  constructor(
    readonly F: Float64Array,
    readonly Q: Float64Array,
    readonly input: Float64Array,
  ) {}

  prepare(transition: Transition): void {
    if (transition.version > 0) return;
    transition.F.set(this.F);
    transition.setNoise(this.Q);
  }
}

/** With ‖A‖·h at most this, the series for a piece of length h are exact to rounding after `MAX_TERMS` terms. */
const MAX_PIECE_NORM = 0.25;
const MAX_TERMS = 18;

/**
 * dx/dt = A·x + B·u + white noise of density Qc, discretised exactly for a step h of any length:
 *   F = exp(A·h),   Q = ∫ exp(A·t)·Qc·exp(A·t)ᵀ dt,   input = ∫ exp(A·t)·B dt,   for t from 0 to h.
 * Each is a power series in h, whose terms are worked out once. For chains of integrators the series are finite.
 * Otherwise they are summed for a short piece of the step, which is then doubled (scaling and squaring). Unlike Van
 * Loan's block exponential, that never forms exp(−A·t), which overflows for a fast-decaying state after a long gap.
 */
export class ContinuousDynamics implements LinearDynamics {
  readonly continuous: ContinuousModel;
  readonly input: Float64Array;
  /** The covariance of the noise over the last prepared step. */
  readonly covariance: Float64Array;
  /** ‖A‖ rounded up to a power of two. The series are in h times this, so that no term overflows. */
  readonly #normScale: number;
  readonly #transitionTerms: Float64Array[];
  readonly #noiseTerms: Float64Array[];
  readonly #inputTerms: Float64Array[];
  readonly #isPolynomial: boolean;
  readonly #work: Float64Array;
  readonly #other: Float64Array;
  #preparedSeconds = Number.NaN;
  #piece = 0.5;

  constructor(
    readonly size: number,
    A: Float64Array,
    Qc: Float64Array,
    B: Float64Array = new Float64Array(0),
  ) {
    this.continuous = { size, A, Qc };
    this.#normScale = 2 ** Math.ceil(Math.log2(rowNorm(A, size) || 1));
    const scaled = A.map((entry) => entry / this.#normScale);
    const timesA = (term: Float64Array): Float64Array => {
      const product = new Float64Array(term.length);
      multiply(product, scaled, term, size, size, term.length / size);
      return product;
    };
    const bothSides = (term: Float64Array): Float64Array =>
      timesA(term).map((entry, at, product) => entry + product[(at % size) * size + Math.floor(at / size)]);
    const toScaledTime = (entry: number): number => entry / this.#normScale;

    this.#transitionTerms = series(scaled, timesA);
    this.#noiseTerms = series(Qc.map(toScaledTime), bothSides);
    this.#inputTerms = series(B.map(toScaledTime), timesA);
    this.#isPolynomial = Math.max(this.#transitionTerms.length, this.#noiseTerms.length) < MAX_TERMS;
    this.input = new Float64Array(B.length);
    this.covariance = new Float64Array(size * size);
    this.#work = new Float64Array(this.#isPolynomial ? 0 : Math.max(size * size, B.length));
    this.#other = new Float64Array(this.#isPolynomial ? 0 : size * size);
  }

  prepare(transition: Transition): void {
    if (transition.seconds === this.#preparedSeconds) return;
    this.#preparedSeconds = transition.seconds;
    this.#piece = transition.seconds * this.#normScale;
    let doublings = 0;
    for (; !this.#isPolynomial && this.#piece > MAX_PIECE_NORM && doublings < 1100; doublings++) this.#piece /= 2;
    this.#sum(transition.F, this.#transitionTerms);
    this.#sum(this.covariance, this.#noiseTerms);
    this.#sum(this.input, this.#inputTerms);
    // F − I is held in place of F until the end, so that slow states keep their digits beside fast ones.
    for (; doublings > 0; doublings--) this.#double(transition.F);
    for (let i = 0; i < this.size; i++) transition.F[i * this.size + i] += 1;
    transition.setNoise(this.covariance);
  }

  /** Evaluates a series at the length of one piece, by Horner's rule. */
  #sum(out: Float64Array, terms: Float64Array[]): void {
    const piece = this.#piece;
    for (let i = 0; i < out.length; i++) out[i] = 0;
    for (let order = terms.length - 1; order >= 0; order--) {
      const term = terms[order];
      for (let i = 0; i < out.length; i++) out[i] = (out[i] + term[i]) * piece;
    }
  }

  /** Doubles the step: input ← (I + F)·input, Q ← Q + F·Q·Fᵀ and F ← F², where F = I + change. */
  #double(change: Float64Array): void {
    const { size, covariance, input } = this;
    const work = this.#work;
    const other = this.#other;
    multiply(work, change, input, size, size, input.length / size);
    for (let i = 0; i < input.length; i++) input[i] = 2 * input[i] + work[i];

    multiply(work, change, covariance, size, size, size);
    for (let i = 0; i < size * size; i++) work[i] += covariance[i];
    multiplyTransposed(other, work, change, size);
    for (let i = 0; i < size; i++) {
      for (let j = 0; j <= i; j++) {
        covariance[i * size + j] += work[i * size + j] + other[i * size + j];
        covariance[j * size + i] = covariance[i * size + j];
      }
    }

    setIdentity(other, size);
    for (let i = 0; i < size * size; i++) other[i] = 2 * other[i] + change[i];
    multiply(work, change, other, size, size, size);
    copy(change, 0, work, 0, size * size);
  }
}

/** The coefficients of h, h², … in the integral from 0 to h of exp(operator·t) applied to `first`. */
function series(first: Float64Array, operator: (term: Float64Array) => Float64Array): Float64Array[] {
  const terms: Float64Array[] = [];
  for (let term = first; terms.length < MAX_TERMS && term.some((entry) => entry !== 0); ) {
    terms.push(term);
    term = operator(term).map((entry) => entry / (terms.length + 1));
  }
  return terms;
}
