/** Time updates that move a form's factors by their own differential equations, in place of the exact transition. */
import { copy, multiply, rowNorm } from "../../../math/linalg/dense.js";
import { ContinuousDynamics, type ContinuousModel } from "./dynamics.js";
import {
  EigenEquations,
  type FactorEquations,
  keepTriangular,
  reorthogonalise,
  UdEquations,
} from "./factor-equations.js";
import { Transition } from "./transition.js";

/**
 * Moves the covariance on by `transition.seconds`. It gives false, and changes nothing, where its method would fail.
 */
export type FactorStepper = (transition: Transition) => boolean;

const TOLERANCE = 1e-10;
const MAX_ATTEMPTS = 2000;
const STAGE_WEIGHTS = [1 / 6, 1 / 3, 1 / 3, 1 / 6];
const NEXT_STAGE_FRACTIONS = [0.5, 0.5, 1, 0];

/** The classical fourth-order Runge-Kutta method. */
export class RungeKutta {
  /** The length of one step. */
  seconds = Number.NaN;
  readonly #rate: Float64Array;
  readonly #probe: Float64Array;
  readonly #total: Float64Array;
  readonly #whole: Float64Array;
  readonly #halves: Float64Array;

  constructor(readonly equations: FactorEquations) {
    const length = equations.size * (equations.size + 1);
    this.#rate = new Float64Array(length);
    this.#probe = new Float64Array(length);
    this.#total = new Float64Array(length);
    this.#whole = new Float64Array(length);
    this.#halves = new Float64Array(length);
  }

  step(factors: Float64Array): void {
    this.#probe.set(factors);
    this.#total.set(factors);
    for (let stage = 0; stage < 4; stage++) {
      this.equations.rates(this.#rate, this.#probe);
      for (let i = 0; i < factors.length; i++) {
        const change = this.seconds * this.#rate[i];
        this.#total[i] += STAGE_WEIGHTS[stage] * change;
        this.#probe[i] = factors[i] + NEXT_STAGE_FRACTIONS[stage] * change;
      }
    }
    factors.set(this.#total);
  }

  /**
   * Integrates over `transition.seconds` with an adaptive step, whose error is estimated by comparing one step with two
   * of half its length (step doubling). It gives false if the equations are too stiff.
   */
  integrate(factors: Float64Array, transition: Transition): boolean {
    let left = transition.seconds;
    let length = left;
    for (let attempt = 0; left > 0 && attempt < MAX_ATTEMPTS; attempt++) {
      length = Math.min(length, left);
      this.#whole.set(factors);
      this.#halves.set(factors);
      this.seconds = length;
      this.step(this.#whole);
      this.seconds = length / 2;
      this.step(this.#halves);
      this.step(this.#halves);
      let excess = 0;
      for (let i = 0; i < factors.length; i++) {
        const isVariance = i >= factors.length - this.equations.size;
        const allowed = TOLERANCE * (isVariance ? Math.max(0, this.#halves[i]) : 1 + Math.abs(this.#halves[i]));
        excess = Math.max(excess, Math.abs(this.#whole[i] - this.#halves[i]) / allowed);
      }
      if (excess <= 1) {
        factors.set(this.#halves);
        left -= length;
      }
      length *= excess < Infinity ? Math.max(0.1, Math.min(4, 0.9 * excess ** -0.2)) : 0.1;
    }
    return left <= 0;
  }
}

/** Integrates U and d, which follow the state in `memory`. */
export function udStepper({ memory }: { memory: Float64Array }, { size, A, Qc }: ContinuousModel): FactorStepper {
  const integrator = new RungeKutta(new UdEquations(size, A, Qc));
  const factors = new Float64Array(size * (size + 1));
  return (transition) => {
    copy(factors, 0, memory, size, factors.length);
    if (!integrator.integrate(factors, transition)) return false;
    memory.set(factors, size);
    return true;
  };
}

/** Integrates the eigenvectors and eigenvalues, and then restores the vectors' orthogonality. */
export function eigenStepper(
  { vectors, deviations }: Record<"vectors" | "deviations", Float64Array>,
  { size, A, Qc }: ContinuousModel,
): FactorStepper {
  const integrator = new RungeKutta(new EigenEquations(size, A, Qc));
  const factors = new Float64Array(size * (size + 1));
  const [work, other] = [vectors.slice(), vectors.slice()];
  return (transition) => {
    factors.set(vectors);
    for (let i = 0; i < size; i++) factors[size * size + i] = deviations[i] * deviations[i];
    if (!integrator.integrate(factors, transition)) return false;
    copy(vectors, 0, factors, 0, size * size);
    reorthogonalise(vectors, size, work, other);
    for (let i = 0; i < size; i++) deviations[i] = Math.sqrt(factors[size * size + i]);
    return true;
  };
}

/**
 * Within one first-order piece, ‖A‖·Δt and each relative growth of variance, Qc[j][j]·Δt / W[j][j]², stay below this.
 */
const MAX_PIECE_CHANGE = 0.05;
const MAX_PIECES = 256;

/** Choe and Tapley's first-order update of the triangular factor W, in as many equal pieces as it needs. */
export function triangularStepper({ W }: { W: Float64Array }, { size, A, Qc }: ContinuousModel): FactorStepper {
  const dynamics = new ContinuousDynamics(size, A, new Float64Array(size * size));
  const piece = new Transition(size);
  const norm = rowNorm(A, size);
  const [factor, moved, noise, scratch] = [W.slice(), W.slice(), W.slice(), W.slice()];
  return (transition) => {
    let fastest = norm;
    for (let j = 0; j < size; j++) fastest = Math.max(fastest, Qc[j * size + j] / W[j * size + j] ** 2);
    const pieces = Math.max(1, Math.ceil((fastest * transition.seconds) / MAX_PIECE_CHANGE - 1e-9));
    if (!(pieces <= MAX_PIECES)) return false;
    piece.seconds = transition.seconds / pieces;
    dynamics.prepare(piece);
    for (let i = 0; i < noise.length; i++) noise[i] = Qc[i] * piece.seconds;
    factor.set(W);
    for (let done = 0; done < pieces; done++) {
      multiply(moved, piece.F, factor, size, size, size);
      keepTriangular(moved, factor, noise, scratch, size);
      for (let j = 0; j < size; j++) {
        // A factor that halves or doubles in one piece has left the range of a first-order method.
        const growth = moved[j * size + j] / factor[j * size + j];
        if (!(growth > 0.5 && growth < 2)) return false;
      }
      factor.set(moved);
    }
    W.set(factor);
    return true;
  };
}
