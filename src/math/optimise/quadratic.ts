/**
 * Dense, strictly convex quadratic programming by the dual active-set method of Goldfarb and Idnani (1983).
 *
 * It starts at the unconstrained minimum and activates the most violated constraint until none is left, so it needs no
 * feasible start, and rows that never bind cost only their checks. Rows may have any scale, and may repeat.
 *
 * The Hessian must be positive definite. Give a variable that enters only linearly, such as the slack of a minimax
 * problem, a little curvature: about 1e-6 of its gradient over its size.
 */
import { cholesky, dot, type Rows, solveCholesky } from "../linalg/cholesky.js";
import { ActiveBasis } from "./quadratic-basis.js";

/** row · x, held against a bound. A `Float64Array` row is used without a copy. */
export interface Constraint {
  row: ArrayLike<number>;
  bound: number;
}

/** Minimise ½ xᵀ·hessian·x + gradient·x. */
export interface QuadraticProgram {
  hessian: Rows;
  gradient: ArrayLike<number>;
  /** row · x ≤ bound. For a lower limit, negate both. */
  atMost?: readonly Constraint[];
  /** row · x = bound. */
  equal?: readonly Constraint[];
  /** Indices into `atMost` to try first, such as `active` from a similar problem. They change only the time taken. */
  likely?: readonly number[];
}

export interface QuadraticSolution {
  /**
   * `indefinite`: the Hessian is not positive definite. `invalid`: an input is not finite. `stalled`: round-off kept
   * the method from ending. Unless it is `solved`, `x` is only where the search stopped.
   */
  status: "solved" | "infeasible" | "indefinite" | "invalid" | "stalled";
  x: Float64Array;
  /** The indices into `atMost` that bind. */
  active: number[];
  /** One for each row of `atMost`, none negative: how fast the cost falls as that bound is raised. */
  multipliers: Float64Array;
}

type Status = QuadraticSolution["status"];

/** A constraint holds if x is within this fraction of its own length of the allowed side. */
const TOLERANCE = 1e-12;
/** How far a constraint that depends on the active ones may be off, in tolerances, before it contradicts them. */
const DEPENDENT_SLACK = 1e3;

interface Limit {
  row: Float64Array;
  bound: number;
  length: number;
  isEquality: boolean;
  /** Binding, or implied by those that bind. */
  settled: boolean;
  multiplier: number;
}

export function solveQuadratic(program: QuadraticProgram): QuadraticSolution {
  const limits = (program.atMost ?? []).map((constraint) => toLimit(constraint, false));
  const equalities = (program.equal ?? []).map((constraint) => toLimit(constraint, true));
  const negativeGradient = Float64Array.from(program.gradient, (entry) => -entry);
  const finish = (status: Status, x: Float64Array): QuadraticSolution => ({
    status,
    x,
    active: [...limits.keys()].filter((index) => limits[index].multiplier > 0),
    multipliers: Float64Array.from(limits, (limit) => limit.multiplier),
  });
  const isUsable = ({ length, bound }: Limit): boolean => Number.isFinite(length + bound);
  if (!(negativeGradient.every(Number.isFinite) && limits.every(isUsable) && equalities.every(isUsable))) {
    return finish("invalid", negativeGradient.fill(0));
  }
  const lower = cholesky(program.hessian);
  if (!lower) return finish("indefinite", negativeGradient.fill(0));
  const search = new DualActiveSet(new ActiveBasis(lower), solveCholesky(lower, negativeGradient));
  const likely = (program.likely ?? []).flatMap((index) => limits[index] ?? []);
  return finish(search.run(equalities, limits, likely), search.x);
}

function toLimit({ row: given, bound }: Constraint, isEquality: boolean): Limit {
  const row = given instanceof Float64Array ? given : Float64Array.from(given);
  const length = Math.max(Math.sqrt(dot(row, row)), Number.MIN_VALUE);
  return { row, bound, length, isEquality, settled: false, multiplier: 0 };
}

class DualActiveSet {
  private readonly active: Limit[] = [];
  private implied: Limit[] = [];
  private steps = 0;

  constructor(
    private readonly basis: ActiveBasis,
    readonly x: Float64Array,
  ) {}

  run(equalities: readonly Limit[], limits: readonly Limit[], likely: readonly Limit[]): Status {
    if (!equalities.every((equality) => this.activate(equality))) return "infeasible";
    const maxSteps = 1000 + 200 * this.x.length + 5 * limits.length;
    // Checking every row is the main cost, so the rows that were violated at the last full check are dealt with first.
    let shortlist: Limit[] = [];
    while (this.steps < maxSteps) {
      shortlist = this.violated(shortlist);
      if (shortlist.length === 0) shortlist = this.violated(likely);
      if (shortlist.length === 0) {
        this.basis.correct(
          this.x,
          this.active.map((limit) => this.excess(limit)),
        );
        shortlist = this.violated(limits);
      }
      if (shortlist.length === 0) return this.x.every(Number.isFinite) ? "solved" : "stalled";
      if (!this.activate(shortlist[0])) return "infeasible";
    }
    return "stalled";
  }

  private excess(limit: Limit): number {
    return dot(limit.row, this.x) - limit.bound;
  }

  private tolerance(): number {
    return TOLERANCE * Math.sqrt(dot(this.x, this.x));
  }

  /** The constraints that x violates, with the most violated first. */
  private violated(limits: readonly Limit[]): Limit[] {
    const tolerance = this.tolerance();
    const found: Limit[] = [];
    let furthest = 0;
    let place = 0;
    for (const limit of limits) {
      const distance = limit.settled ? 0 : this.excess(limit) / limit.length;
      if (distance <= tolerance) continue;
      if (distance > furthest) [furthest, place] = [distance, found.length];
      found.push(limit);
    }
    if (place > 0) [found[0], found[place]] = [found[place], found[0]];
    return found;
  }

  /**
   * Makes a constraint active, and on the way drops any whose multiplier falls to zero. False if it contradicts the
   * others.
   */
  private activate(limit: Limit): boolean {
    for (;;) {
      this.steps++;
      const direction = this.basis.directionFor(limit.row);
      const excess = this.excess(limit);
      const full = direction.curvature > 0 ? excess / direction.curvature : Infinity;
      const { position, step: partial } = this.firstReleased(direction.release);
      const step = Math.min(full, partial);
      if (step === Infinity) return this.acceptImplied(limit, excess);
      if (direction.curvature > 0) this.basis.advance(this.x, direction, step);
      for (const [index, held] of this.active.entries()) held.multiplier -= step * direction.release[index];
      limit.multiplier += step;
      if (full <= partial) {
        this.basis.add(direction);
        this.active.push(limit);
        limit.settled = true;
        return true;
      }
      this.release(position);
    }
  }

  /** The active inequality whose multiplier reaches zero first, and the step at which it does. */
  private firstReleased(release: Float64Array): { position: number; step: number } {
    const first = { position: -1, step: Infinity };
    for (const [position, held] of this.active.entries()) {
      if (held.isEquality || !(release[position] > 0)) continue;
      const step = Math.max(0, held.multiplier) / release[position];
      if (step < first.step) Object.assign(first, { position, step });
    }
    return first;
  }

  private release(position: number): void {
    const [released] = this.active.splice(position, 1);
    this.basis.remove(position);
    released.multiplier = 0;
    for (const limit of [released, ...this.implied]) limit.settled = false;
    this.implied = [];
  }

  private acceptImplied(limit: Limit, excess: number): boolean {
    limit.settled = true;
    this.implied.push(limit);
    return Math.abs(excess) / limit.length <= DEPENDENT_SLACK * this.tolerance();
  }
}
