/**
 * Constrained least-squares FIR design. The taps minimise Σ weight·|H(ω) − D(ω)|² for a target D. With no constraints
 * that is a Cholesky solve of the normal equations. Exact gains make it a quadratic program, to which limits on the
 * peak error are added as cutting planes.
 */
import { RunError, refuse } from "../../check/error.js";
import { brief } from "../../check/wording.js";
import { largest, times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { solveCholesky, zeroRows } from "../../math/linalg/cholesky.js";
import { type Factored, factorNormal } from "../../math/linalg/least-squares.js";
import { type Constraint, solveQuadratic } from "../../math/optimise/quadratic.js";
import { firFilter } from "../filter.js";
import type { DesignControl } from "../report.js";
import { phasorOf, type ResponseType, type Target } from "../spec/bands.js";
import type { ResponsePoint } from "../spec/measured.js";
import { DenseResponse } from "../verify/dense-response.js";
import { errorIn } from "../verify/verify.js";
import { correlate } from "./correlate.js";
import type { LinearPhase } from "./linear-phase.js";

/** The gain at one frequency, with this many of its derivatives 0. */
export interface PointConstraint {
  cycles: number;
  gain: number;
  flatness: number;
}

export interface TapLayout {
  length: number;
  type: ResponseType;
  /** In samples. */
  delay: number;
  /** Present if the taps mirror, so that only half are free. */
  shape?: LinearPhase | undefined;
}

const MAX_ROUNDS = 200;
/** Peaks are constrained to this fraction of their limit, so that the rounds end under it and not just near it. */
const LIMIT_FRACTION = 1 - 1e-4;

export class TapFit {
  readonly #hessian: Float64Array[];
  readonly #moments: Float64Array;
  readonly #factored: Factored;

  constructor(
    readonly layout: TapLayout,
    points: readonly ResponsePoint[],
  ) {
    const { length, shape } = layout;
    const size = shape?.terms ?? length;
    const power = correlate(points, length, ({ weight }) => C.complex(weight));
    const moments = correlate(points, size, ({ weight, response }) => C.scale(response, weight));
    this.#moments = moments.map((moment, tap) => moment * this.#copies(tap));
    // The matrix is Toeplitz. Folding mirrored taps together adds a Hankel one.
    this.#hessian = zeroRows(size, size);
    const mirror = shape?.isSymmetric ? 1 : -1;
    for (const [i, row] of this.#hessian.entries()) {
      for (let j = 0; j <= i; j++) {
        row[j] = shape
          ? (this.#copies(i) * this.#copies(j) * (power[i - j] + mirror * power[length - 1 - i - j])) / 2
          : power[i - j];
      }
    }
    this.#factored = factorNormal(this.#hessian);
    for (const [i, row] of this.#hessian.entries()) row[i] += this.#factored.ridge;
  }

  get isNearSingular(): boolean {
    return this.#factored.ridge > 0;
  }

  solve(pointConstraints: readonly PointConstraint[], target: Target | undefined, control: DesignControl): number[] {
    const equal = pointConstraints.flatMap((constraint) => this.#equalityRows(constraint));
    const program = { hessian: this.#hessian, gradient: this.#moments.map((moment) => -moment), equal };
    const free =
      equal.length === 0
        ? { status: "solved", x: solveCholesky(this.#factored.lower, this.#moments) }
        : solveQuadratic(program);
    if (free.status !== "solved") {
      refuse(
        "constraints",
        `${this.layout.length} taps cannot keep all the constraints, nulls and notches. Use more taps, or remove those that conflict.`,
      );
    }
    let taps = this.#unfold(free.x);
    if (!target?.bands.some(({ tolerance }) => tolerance)) return taps;

    // Each round limits the error at the peaks that are too high, in the direction in which it points there.
    const atMost: Constraint[] = [];
    let likely: number[] = [];
    for (let round = 1; round <= MAX_ROUNDS; round++) {
      const { cuts, excess } = this.#cutsFor(taps, target);
      control.onProgress?.(`round ${round}, peaks at ${brief(excess, 4)} of their limits`);
      if (excess <= 1) break;
      atMost.push(...cuts);
      const solution = solveQuadratic({ ...program, atMost, likely });
      if (solution.status !== "solved") {
        throw new RunError(
          `${this.layout.length} taps cannot keep these limits. Use more taps, relax a limit, or widen the gaps between bands.`,
        );
      }
      [taps, likely] = [this.#unfold(solution.x), solution.active];
    }
    return taps;
  }

  #cutsFor(taps: number[], target: Target): { cuts: Constraint[]; excess: number } {
    const { type, delay } = this.layout;
    const dense = new DenseResponse(firFilter(taps));
    const peaks = target.bands.flatMap((band) => {
      const { from, to, tolerance } = band;
      return tolerance
        ? dense.peaks(from, to, errorIn(band, target, delay)).map((peak) => ({ ...peak, band, tolerance }))
        : [];
    });
    const cuts = peaks
      .filter(({ value, tolerance }) => value > LIMIT_FRACTION * tolerance)
      .map(({ at, band, tolerance }) => {
        const wanted = C.scale(phasorOf(type, delay, at), band.gainAt(at));
        const direction = C.arg(C.sub(dense.at(at), wanted));
        return {
          row: this.#row((tap) => Math.cos(2 * Math.PI * at * tap + direction)),
          bound: LIMIT_FRACTION * tolerance + C.mul(wanted, C.polar(1, -direction)).re,
        };
      });
    return { cuts, excess: largest(peaks.map(({ value, tolerance }) => value / tolerance)) };
  }

  /** The real and imaginary parts of the response without its delay, and of its derivatives. */
  #equalityRows({ cycles, gain, flatness }: PointConstraint): Constraint[] {
    const { length, type, delay } = this.layout;
    const turn = C.arg(phasorOf(type, delay, cycles));
    const rows = times(flatness + 1, (order) =>
      [0, 1].map((part) => ({
        row: this.#row(
          (tap) =>
            ((tap - delay) / length) ** order * Math.cos(2 * Math.PI * cycles * tap + turn + (part * Math.PI) / 2),
        ),
        bound: order === 0 && part === 0 ? gain : 0,
        size: 0.5 ** order,
      })),
    );
    // Symmetry already settles some rows, which then hold only round-off.
    return rows.flat().map(({ row, bound, size }) => ({
      row: row.every((value) => Math.abs(value) < 1e-10 * size) ? row.fill(0) : row,
      bound,
    }));
  }

  /** The row of a linear function of all the taps, folded onto the free ones. */
  #row(factorOf: (tap: number) => number): Float64Array {
    const { length, shape } = this.layout;
    const mirror = shape?.isSymmetric ? 1 : -1;
    return this.#moments.map(
      (_, tap) => factorOf(tap) + (this.#copies(tap) === 2 ? mirror * factorOf(length - 1 - tap) : 0),
    );
  }

  #copies(tap: number): number {
    return this.layout.shape && tap !== this.layout.shape.centre ? 2 : 1;
  }

  #unfold(free: Float64Array): number[] {
    return this.layout.shape?.unfold(free) ?? Array.from(free);
  }
}
