/**
 * Optimises a bank's poles by variable projection: its gains are always the least-squares ones for the poles. Each step
 * is a damped Gauss-Newton one under the constraints of Maestre, Scavone and Smith, which keep the poles stable and in
 * order.
 */
import { brief } from "../../check/wording.js";
import { largest, times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { addScaled, dot } from "../../math/linalg/cholesky.js";
import { gramMatrix } from "../../math/linalg/least-squares.js";
import { type Constraint, solveQuadratic } from "../../math/optimise/quadratic.js";
import { clamp } from "../../math/scalar.js";
import type { DesignControl } from "../report.js";
import { Bank, type Column, type FitGrid } from "./bank.js";
import type { Branch } from "./fractions.js";

/** A cost, and the linear least-squares problem that approximates it near one bank. */
interface Objective {
  cost(bank: Bank): number;
  /** `jacobian` has the derivative of the bank's response by each variable. */
  linearise(bank: Bank, jacobian: Column[]): { residual: Float64Array; jacobian: Float64Array[] };
}

/** Below this error in decades, the log-spectral distance is treated as a square, so that it has a derivative at 0. */
const SMOOTH_BELOW = 1e-3;
const TINY_POWER = 1e-60;

const powerAt = (column: Column, k: number): number => column[k] ** 2 + column[column.length / 2 + k] ** 2 + TINY_POWER;

const decadesOff = ({ response, grid }: Bank): Float64Array =>
  Float64Array.from(grid.points, (_, k) => Math.log10(powerAt(response, k) / powerAt(grid.target, k)) / 2);

export const OBJECTIVES = {
  squared: {
    cost: ({ residual }) => dot(residual, residual),
    linearise: ({ residual }, jacobian) => ({ residual: residual, jacobian }),
  },
  "log-spectral": {
    cost: (bank) => decadesOff(bank).reduce((total, off, k) => total + bank.grid.points[k].weight * Math.abs(off), 0),
    linearise(bank, jacobian) {
      const { response, grid } = bank;
      const half = grid.points.length;
      const offs = decadesOff(bank);
      const weights = offs.map((off, k) => Math.sqrt(grid.points[k].weight / Math.max(Math.abs(off), SMOOTH_BELOW)));
      const factors = weights.map((weight, k) => weight / (Math.LN10 * powerAt(response, k)));
      return {
        residual: offs.map((off, k) => off * weights[k]),
        jacobian: jacobian.map((derivative) =>
          factors.map(
            (factor, k) => factor * (response[k] * derivative[k] + response[half + k] * derivative[half + k]),
          ),
        ),
      };
    },
  },
} satisfies Record<string, Objective>;

/** One of a branch's variables: its angle, or its sharpness −ln(1 − radius). */
interface Variable {
  branch: number;
  /** Variables of one kind keep their order, apart from the sharpness of pairs. */
  kind: "angle" | "sharpness" | "positive" | "negative";
  value: number;
}

const MIN_SHARPNESS = 0.01;
/** The smallest distance between neighbouring variables of one kind, and between an angle and the real axis. */
const MIN_GAP = 1e-4;
const DIFFERENCE_STEP = 1e-6;
const DAMPING = { first: 1e-2, min: 1e-9, max: 1e8 };
/** The search ends when this many steps together have lowered the cost by less than this fraction. */
const STALL = { steps: 5, gain: 1e-5 };

export class PoleSearch {
  /** A resonance narrower than the grid's step could hide between its points. */
  readonly #maxSharpness: number;

  constructor(
    readonly grid: FitGrid,
    readonly objective: Objective,
  ) {
    this.#maxSharpness = Math.log(grid.points.length);
  }

  /** The bank on these poles, once they are within the limits. */
  bankOn(branches: readonly Branch[]): Bank {
    return new Bank(this.grid, branchesOf(this.#variablesOf(branches)));
  }

  run(start: readonly Branch[], iterations: number, control: DesignControl): Bank {
    let variables = this.#variablesOf(start);
    let bank = new Bank(this.grid, branchesOf(variables));
    let damping = DAMPING.first;
    const costs = [this.objective.cost(bank)];
    for (let iteration = 0; iteration < iterations && damping < DAMPING.max; iteration++) {
      const stepFor = this.#stepsFrom(bank, variables);
      for (; damping < DAMPING.max; damping *= 4) {
        const moved = stepFor(damping);
        const trial = new Bank(this.grid, branchesOf(moved));
        if (!(this.objective.cost(trial) < costs[0])) continue;
        [variables, bank, damping] = [moved, trial, Math.max(DAMPING.min, damping / 5)];
        break;
      }
      costs.unshift(this.objective.cost(bank));
      control.onProgress?.(`moving poles, step ${iteration + 1}, cost ${brief(costs[0], 5)}`);
      if (costs[0] > (1 - STALL.gain) * costs[STALL.steps]) break;
    }
    return bank;
  }

  #variablesOf(branches: readonly Branch[]): Variable[] {
    const place = (pole: Branch): number => (pole.im === 0 ? C.abs(pole) : C.arg(pole));
    return branches
      .toSorted((a, b) => place(a) - place(b))
      .flatMap((pole, branch): Variable[] => {
        const value = clamp(-Math.log1p(-C.abs(pole)), MIN_SHARPNESS, this.#maxSharpness);
        if (pole.im === 0) return [{ branch, kind: pole.re < 0 ? "negative" : "positive", value }];
        return [
          { branch, kind: "sharpness", value },
          { branch, kind: "angle", value: clamp(C.arg(pole), MIN_GAP, Math.PI - MIN_GAP) },
        ];
      });
  }

  #stepsFrom(bank: Bank, variables: readonly Variable[]): (damping: number) => Variable[] {
    const { residual, jacobian } = this.objective.linearise(
      bank,
      variables.map((variable) => responseDerivative(bank, variables, variable)),
    );
    const gram = gramMatrix(jacobian);
    const gradient = jacobian.map((derivative) => dot(derivative, residual));
    const floor = 1e-6 * largest(gram.map((row, i) => row[i]));
    const atMost = this.#limitsOnStep(variables);
    return (damping) => {
      const hessian = gram.map((row, i) => row.with(i, row[i] + damping * (row[i] + floor)));
      const { status, x } = solveQuadratic({ hessian, gradient, atMost });
      return variables.map((variable, index) => ({
        ...variable,
        value: variable.value + (status === "solved" ? x[index] : 0),
      }));
    };
  }

  #limitsOnStep(variables: readonly Variable[]): Constraint[] {
    const row = (up: number, down: number): number[] =>
      times(variables.length, (index) => Number(index === up) - Number(index === down));
    return variables.flatMap(({ kind, value }, index) => {
      const [low, high] = kind === "angle" ? [MIN_GAP, Math.PI - MIN_GAP] : [MIN_SHARPNESS, this.#maxSharpness];
      const before =
        kind === "sharpness" ? -1 : variables.findLastIndex((other, at) => at < index && other.kind === kind);
      return [
        { row: row(index, -1), bound: high - value },
        { row: row(-1, index), bound: value - low },
        ...(before < 0
          ? []
          : [{ row: row(before, index), bound: Math.max(0, value - variables[before].value - MIN_GAP) }]),
      ];
    });
  }
}

function branchesOf(variables: readonly Variable[]): Branch[] {
  return variables.flatMap(({ kind, value }, index) => {
    const radius = -Math.expm1(-value);
    if (kind === "angle") return [];
    return kind === "sharpness"
      ? C.polar(radius, variables[index + 1].value)
      : C.complex(kind === "negative" ? -radius : radius);
  });
}

/** The derivative of the response by one variable, with the gains fitted again (Golub and Pereyra, 1973). */
function responseDerivative(bank: Bank, variables: readonly Variable[], variable: Variable): Column {
  const own = variables.filter(({ branch }) => branch === variable.branch);
  const [ahead, behind] = [DIFFERENCE_STEP, -DIFFERENCE_STEP].map((shift) => {
    const [pole] = branchesOf(own.map((each) => (each === variable ? { ...each, value: each.value + shift } : each)));
    return bank.grid.columnsOf(pole);
  });
  const start = bank.starts[variable.branch];
  const derivative = new Float64Array(bank.response.length);
  for (const [index, change] of ahead.entries()) {
    addScaled(change, behind[index], -1);
    addScaled(derivative, change, bank.gains[start + index] / (2 * DIFFERENCE_STEP));
  }
  const moments = bank.columns.map((column, index) => {
    const change = ahead[index - start];
    return dot(column, derivative) + (change ? dot(change, bank.residual) / (2 * DIFFERENCE_STEP) : 0);
  });
  addScaled(derivative, bank.combine(bank.solve(moments)), -1);
  return derivative;
}
