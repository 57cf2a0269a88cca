/**
 * The observer of Park, Alvin and Belvin, "Discrete Kalman filtering equations of second-order form for
 * control-structure interaction simulations". Its state is the position x and the momentum p = M·ẋ + D·x. With δ half
 * the step, and g₁ and g₂ what the forces and innovations add to the rates of x and p, the midpoint rule is
 *   (M + δ·D + δ²·K)·x½ = M·(x + δ·g₁) + δ·(p + δ·g₂),   p½ = p + δ·(g₂ − K·x½),   (x, p) ← 2·(x½, p½) − (x, p).
 * So a step solves only banded systems.
 */
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { refuse } from "../../check/error.js";
import { times } from "../../math/arrays.js";
import type { Banded, BandedFactors } from "../../math/linalg/banded.js";
import { copy, invert, multiply } from "../../math/linalg/dense.js";
import { SUBNORMAL_GUARD } from "../../math/scalar.js";

export const SCHEMES = ["implicit", "second-order", "first-order", "hold"] as const;
export type Scheme = (typeof SCHEMES)[number];

/** M·ẍ + D·ẋ + K·x = B·u. The other matrices are flat, and act on or give (x, ẋ). */
export interface Structure {
  M: Banded;
  D: Banded;
  K: Banded;
  B: Float64Array;
  H: Float64Array;
  /** The observer's gain. */
  L: Float64Array;
  /** The feedback u = −Z·(x, ẋ). */
  Z: Float64Array;
}

/** Above this many states, finding eigenvalues takes longer than a user would wait. */
const MAX_EIGENVALUE_STATES = 400;
const POWER_STEPS = 4000;

export class StructuralObserver {
  /** Positions, then momenta. */
  readonly state: Float64Array;
  /** Positions, then velocities, as `sense` last left them. */
  readonly motion: Float64Array;
  /** What drives a step: the forces u, then the innovations. */
  readonly drive: Float64Array;
  readonly #size: number;
  readonly #half: number;
  readonly #mass: BandedFactors;
  readonly #stepMatrix: BandedFactors;
  /** [Z; H]. */
  readonly #sensing: Float64Array;
  /** What the drive adds to the rates of position and of momentum. */
  readonly #forcing: Float64Array;
  /** The drive moves the midpoint state from which it is itself computed. This matrix solves that loop. */
  readonly #uncoupling: Float64Array;
  readonly #forcedRates: Float64Array;
  readonly #middle: Float64Array;
  readonly #open: Float64Array;
  readonly #a: Float64Array;
  readonly #b: Float64Array;

  constructor(
    readonly structure: Structure,
    readonly scheme: Scheme,
    seconds: number,
  ) {
    const { M, D, K, H, Z } = structure;
    const size = M.size;
    const drives = (Z.length + H.length) / (2 * size);
    const stepMatrix = M.plus(seconds / 2, D).plus(seconds ** 2 / 4, K);
    this.#size = size;
    this.#half = seconds / 2;
    this.#mass = M.factor() ?? refuse("M", "it is not positive definite. Give every coordinate some mass.");
    this.#stepMatrix =
      stepMatrix.factor() ?? refuse("K", "with D it is too negative for a step this long. Check the signs.");
    [this.state, this.motion, this.#forcedRates, this.#middle] = times(4, () => new Float64Array(2 * size));
    [this.#a, this.#b] = times(2, () => new Float64Array(size));
    [this.drive, this.#open] = times(2, () => new Float64Array(drives));
    this.#sensing = Float64Array.from([...Z, ...H]);
    this.#forcing = buildForcing(structure, drives);
    this.#uncoupling = this.#invertCoupling(drives);
  }

  /** Sets the state from positions and velocities. */
  setMotion(motion: Float64Array): void {
    const size = this.#size;
    this.structure.D.multiply(this.#a, motion);
    this.structure.M.multiply(this.#b, motion.subarray(size));
    this.state.set([...motion.subarray(0, size), ...this.#a.map((damped, i) => damped + this.#b[i])]);
  }

  /** Sets `motion` from `state`, and writes the feedback and the expected readings, [Z; H]·motion. */
  sense(out: Float64Array, state = this.state): void {
    const size = this.#size;
    this.#velocity(state, state);
    copy(this.motion, 0, state, 0, size);
    copy(this.motion, size, this.#a, 0, size);
    multiply(out, this.#sensing, this.motion, out.length, 2 * size, 1);
  }

  /**
   * One step. `given` has the known forces and then the readings: at the step's start for the hold scheme, and at its
   * middle for the others.
   */
  step(given: Float64Array): void {
    const { state, drive } = this;
    const open = this.#open;
    this.#forcedRates.fill(0);
    this.#predictMidpoint(this.scheme);
    this.sense(open, this.#middle);
    for (let i = 0; i < open.length; i++) open[i] = given[i] - open[i];
    multiply(drive, this.#uncoupling, open, drive.length, drive.length, 1);
    multiply(this.#forcedRates, this.#forcing, drive, state.length, drive.length, 1);
    this.#predictMidpoint("implicit");
    for (let i = 0; i < state.length; i++) {
      const next = 2 * this.#middle[i] - state[i];
      state[i] = Math.abs(next) < SUBNORMAL_GUARD ? 0 : next;
    }
  }

  /** Leaves M⁻¹·(momentum − D·position) in the first scratch vector. */
  #velocity(positions: Float64Array, momenta: Float64Array): void {
    const a = this.#a;
    this.structure.D.multiply(a, positions);
    for (let i = 0; i < a.length; i++) a[i] = momenta[a.length + i] - a[i];
    this.#mass.solve(a);
  }

  /**
   * Estimates the state half a step on. The schemes differ only in this, and the implicit one solves for it exactly.
   */
  #predictMidpoint(scheme: Scheme): void {
    const { state } = this;
    const size = this.#size;
    const half = this.#half;
    const middle = this.#middle;
    const forcedRates = this.#forcedRates;
    middle.set(state);
    if (scheme === "hold") return;
    if (scheme === "implicit") {
      for (let i = 0; i < size; i++) this.#b[i] = state[i] + half * forcedRates[i];
      this.structure.M.multiply(middle, this.#b);
      for (let i = 0; i < size; i++) middle[i] += half * (state[size + i] + half * forcedRates[size + i]);
      this.#stepMatrix.solve(middle);
    }
    this.structure.K.multiply(this.#b, middle);
    for (let i = 0; i < size; i++) middle[size + i] += half * (forcedRates[size + i] - this.#b[i]);
    if (scheme !== "second-order") return;
    this.#velocity(state, middle);
    for (let i = 0; i < size; i++) middle[i] += half * (this.#a[i] + forcedRates[i]);
  }

  #invertCoupling(drives: number): Float64Array {
    const coupling = new Float64Array(drives * drives);
    for (let j = 0; j < drives; j++) {
      this.#forcedRates.set(times(2 * this.#size, (i) => this.#forcing[i * drives + j]));
      this.#predictMidpoint(this.scheme);
      this.sense(this.#open, this.#middle);
      for (let i = 0; i < drives; i++) coupling[i * drives + j] = this.#open[i] + (i === j ? 1 : 0);
    }
    const inverse = new Float64Array(drives * drives);
    if (!invert(inverse, coupling, drives))
      refuse([], "these gains leave the step with no solution. Check their signs.");
    return inverse;
  }

  /** The factor by which the worst error grows in a step. For a large model it is an estimate. It clears the state. */
  spectralRadius(): number {
    const { state } = this;
    const silence = new Float64Array(this.drive.length);
    const stepped = (start: ArrayLike<number>): number[] => {
      state.set(start);
      this.step(silence);
      const end = [...state];
      state.fill(0);
      return end;
    };
    if (state.length > MAX_EIGENVALUE_STATES) return powerIteration(stepped, state.length);
    const columns = times(state.length, (j) => stepped(state.map((_, i) => (i === j ? 1 : 0))));
    const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(new Matrix(columns));
    return Math.max(...realEigenvalues.map((real, i) => Math.hypot(real, imaginaryEigenvalues[i])));
  }
}

/**
 * Estimates the spectral radius from the growth of one vector over many steps. Energy passes between position and
 * momentum, whose scales differ, so growth by less than 10⁴ in all is reported as a radius of 1.
 */
function powerIteration(stepped: (start: number[]) => number[], length: number): number {
  let state = times(length, (i) => Math.sin(i * i + 1));
  let digits = 0;
  for (let step = 0; step < POWER_STEPS; step++) {
    const size = Math.hypot(...state) || 1;
    if (step > POWER_STEPS / 4) digits += Math.log10(size);
    state = stepped(state.map((entry) => entry / size));
  }
  return digits < 4 ? 1 : 10 ** (digits / (0.75 * POWER_STEPS));
}

/** [0 L₁; B D·L₁ + M·L₂]: the gain, which was designed for position and velocity, moved to position and momentum. */
function buildForcing({ M, D, B, L }: Structure, drives: number): Float64Array {
  const { size } = M;
  const forces = B.length / size;
  const readings = drives - forces;
  const forcing = new Float64Array(2 * size * drives);
  for (let i = 0; i < size; i++) copy(forcing, (size + i) * drives, B, i * forces, forces);
  const [damped, massed] = times(2, () => new Float64Array(size));
  for (let j = 0; j < readings; j++) {
    const column = Float64Array.from({ length: 2 * size }, (_, i) => L[i * readings + j]);
    D.multiply(damped, column);
    M.multiply(massed, column.subarray(size));
    for (let i = 0; i < size; i++) {
      forcing[i * drives + forces + j] = column[i];
      forcing[(size + i) * drives + forces + j] = damped[i] + massed[i];
    }
  }
  return forcing;
}
