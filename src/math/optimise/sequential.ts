/**
 * Sequential quadratic programming (SQP). It minimises the worst error, or a cost with every error under a ceiling.
 *
 * Each step d, with the change t in the worst error, solves the quadratic program
 *
 *     minimise ½·dᵀ·H·d + ∇cost·d + weight·t
 *     subject to eᵢ + ∇eᵢ·d ≤ worst + t for every error eᵢ,  worst + t ≥ the ceiling or 0,  and the linear constraints
 *
 * H is Powell's (1978) damped BFGS estimate, plus a Levenberg-Marquardt term and the cost's Hessian. The weight is the
 * ceiling's penalty; with no ceiling it is 1, and the cost is left out. A step that falls short of its prediction is
 * corrected to second order (Fletcher, 1982).
 */
import { addScaled, dot, zeroRows } from "../linalg/cholesky.js";
import { type Constraint, type QuadraticSolution, solveQuadratic } from "./quadratic.js";

export interface Measurement {
  errors: Float64Array;
  cost: number;
}

export interface Linearisation {
  /** The gradient of each error, followed by −1. */
  rows: Float64Array[];
  /** The positive definite matrix that damps a step. A step of norm 1 in it is far too long for the linearisation. */
  metric: Float64Array[];
  cost?: { gradient: Float64Array; hessian: Float64Array[] };
}

export interface Program {
  /** Undefined where x is not allowed. */
  measure(x: Float64Array): Measurement | undefined;
  /** The next call may overwrite what this returns. */
  linearise(x: Float64Array): Linearisation;
  /** The start must satisfy these. */
  linearConstraints: readonly Constraint[];
  /** With a ceiling the cost is minimised, and each unit of error above the ceiling costs `penalty`. */
  ceiling?: { error: number; penalty: number };
}

export interface Iterate extends Measurement {
  x: Float64Array;
  worst: number;
  /** What is being minimised. */
  merit: number;
}

const DAMPING = { first: 10, min: 1e-9, max: 1e12 };
const MAX_CORRECTIONS = 3;
/** Thresholds on a step's actual reduction in merit over its predicted one. */
const GAIN_RATIO = { poor: 0.25, good: 0.6 };

export function iterateAt(program: Program, x: Float64Array): Iterate | undefined {
  const measured = program.measure(x);
  if (!measured) return undefined;
  let worst = 0;
  for (let index = 0; index < measured.errors.length; index++) worst = Math.max(worst, measured.errors[index]);
  const merit = meritOf(program, worst, measured.cost);
  return Number.isFinite(merit) ? { ...measured, x, worst, merit } : undefined;
}

function meritOf({ ceiling }: Program, worst: number, cost: number): number {
  return ceiling ? cost + ceiling.penalty * Math.max(0, worst - ceiling.error) : worst;
}

/** One run of SQP from one start. The merit of `current` never rises. */
export class SqpSolver {
  #local: Linearisation;
  #curvature: Float64Array[];
  #active: number[] = [];

  constructor(
    readonly program: Program,
    public current: Iterate,
    public damping = DAMPING.first,
  ) {
    this.#local = program.linearise(current.x);
    this.#curvature = this.#local.metric.map((row) => row.map((entry) => 1e-3 * damping * current.merit * entry));
  }

  /** Takes a step. False if none would lower the merit by the fraction `tolerance`. */
  step(tolerance: number): boolean {
    for (; this.damping < DAMPING.max; this.damping *= 4) {
      const hessian = this.#hessian();
      const solution = this.#solve(hessian, this.current.errors);
      if (!solution) continue;
      const predicted = this.current.merit - this.#predictedMerit(solution.x);
      if (!(predicted > tolerance * this.current.merit)) return false;
      const trial = this.#corrected(hessian, solution, predicted);
      const gainRatio = trial ? (this.current.merit - trial.merit) / predicted : 0;
      if (!trial || gainRatio < 0.01) continue;
      if (gainRatio > GAIN_RATIO.good) this.damping = Math.max(DAMPING.min, this.damping / 4);
      else if (gainRatio < GAIN_RATIO.poor) this.damping *= 2;
      this.#moveTo(trial, solution);
      return true;
    }
    return false;
  }

  #hessian(): Float64Array[] {
    const { x, merit, worst } = this.current;
    const hessian = zeroRows(x.length + 1, x.length + 1);
    for (let index = 0; index < x.length; index++) {
      const row = hessian[index].subarray(0, x.length);
      row.set(this.#curvature[index]);
      addScaled(row, this.#local.metric[index], this.damping * merit);
      if (this.#local.cost) addScaled(row, this.#local.cost.hessian[index], 1);
    }
    hessian[x.length][x.length] = (0.01 * this.#errorWeight()) / Math.max(worst, this.program.ceiling?.error ?? 1e-12);
    return hessian;
  }

  #errorWeight(): number {
    return this.program.ceiling?.penalty ?? 1;
  }

  /** The solution is the step, followed by the change in the worst error. */
  #solve(hessian: Float64Array[], errors: Float64Array): QuadraticSolution | undefined {
    const { x, worst } = this.current;
    const atMost: Constraint[] = this.#local.rows.map((row, index) => ({ row, bound: worst - errors[index] }));
    for (const constraint of this.program.linearConstraints) {
      const row = new Float64Array(x.length + 1);
      row.set(constraint.row);
      atMost.push({ row, bound: constraint.bound - dot(row, x, x.length) });
    }
    const floor = new Float64Array(x.length + 1).fill(-1, x.length);
    atMost.push({ row: floor, bound: worst - (this.program.ceiling?.error ?? 0) });
    const gradient = new Float64Array(x.length + 1).fill(this.#errorWeight(), x.length);
    if (this.#local.cost) gradient.set(this.#local.cost.gradient);
    const solution = solveQuadratic({ hessian, gradient, atMost, likely: this.#active });
    if (solution.status !== "solved") return undefined;
    this.#active = solution.active;
    return solution;
  }

  #predictedMerit(step: Float64Array): number {
    const { x, worst, cost } = this.current;
    const model = this.#local.cost;
    let predicted = meritOf(this.program, worst + step[x.length], cost);
    for (let index = 0; index < x.length; index++) {
      const quadratic = dot(this.#curvature[index], step) + (model ? dot(model.hessian[index], step) : 0);
      predicted += step[index] * ((model?.gradient[index] ?? 0) + quadratic / 2);
    }
    return predicted;
  }

  /** The point that the step reaches, after second-order corrections for as long as they help. */
  #corrected(hessian: Float64Array[], solution: QuadraticSolution, predicted: number): Iterate | undefined {
    const { x, merit } = this.current;
    const endOf = (step: Float64Array): Iterate | undefined =>
      iterateAt(
        this.program,
        x.map((value, index) => value + step[index]),
      );
    let step = solution.x;
    let best = endOf(step);
    for (let round = 0; best && round < MAX_CORRECTIONS && merit - best.merit < GAIN_RATIO.good * predicted; round++) {
      const shifted = best.errors.slice();
      for (let row = 0; row < shifted.length; row++) shifted[row] -= dot(this.#local.rows[row], step, x.length);
      const next = this.#solve(hessian, shifted);
      const trial = next && endOf(next.x);
      if (!next || !trial || trial.merit >= best.merit) break;
      [step, best] = [next.x, trial];
    }
    return best;
  }

  #moveTo(next: Iterate, { active, multipliers }: QuadraticSolution): void {
    const step = next.x.map((value, index) => value - this.current.x[index]);
    const change = new Float64Array(step.length);
    const binding = active.filter((row) => row < next.errors.length);
    for (const row of binding) addScaled(change, this.#local.rows[row], -multipliers[row]);
    this.current = next;
    this.#local = this.program.linearise(next.x);
    for (const row of binding) addScaled(change, this.#local.rows[row], multipliers[row]);
    updateBfgs(this.#curvature, step, change);
  }
}

/**
 * Powell's damped BFGS update, for a step s over which the Lagrangian's gradient changed by y. With r = θ·y + (1 −
 * θ)·B·s, and θ chosen so that B stays positive definite:
 *
 *     B ← B + r·rᵀ/(sᵀ·r) − B·s·sᵀ·B/(sᵀ·B·s)
 */
function updateBfgs(curvature: Float64Array[], step: Float64Array, change: Float64Array): void {
  const expected = Float64Array.from(curvature, (row) => dot(row, step));
  const [before, seen] = [dot(step, expected), dot(step, change)];
  if (!(before > 0)) return;
  const theta = seen >= 0.2 * before ? 1 : (0.8 * before) / (before - seen);
  const blended = change.map((value, index) => theta * value + (1 - theta) * expected[index]);
  const after = dot(step, blended);
  for (const [index, row] of curvature.entries()) {
    addScaled(row, blended, blended[index] / after);
    addScaled(row, expected, -expected[index] / before);
  }
}
