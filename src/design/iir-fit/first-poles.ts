/** The initial poles of a bank: evenly spread, by Prony's method, or by the Steiglitz-McBride iteration. */
import { brief } from "../../check/wording.js";
import { sum, times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { dot } from "../../math/linalg/cholesky.js";
import { normalEquationSolver } from "../../math/linalg/least-squares.js";
import { roots } from "../../math/polynomial.js";
import type { DesignControl } from "../report.js";
import type { Bank, Column } from "./bank.js";
import { type Branch, PartialFractions } from "./fractions.js";
import { OBJECTIVES, type PoleSearch } from "./move-poles.js";
import { RationalFit } from "./rational-fit.js";

const UNIFORM_RADIUS = 0.9;
const MAX_PASSES = 30;
/** The passes end when this many have not lowered the cost by a thousandth. */
const PATIENCE = 4;

type Start = (search: PoleSearch, count: number, control: DesignControl) => readonly Branch[];

const uniform: Start = (_, count) => {
  const reals = count % 2 === 1 ? [UNIFORM_RADIUS] : [UNIFORM_RADIUS, -UNIFORM_RADIUS];
  const pairs = (count - reals.length) / 2;
  return [
    ...reals.map((pole) => C.complex(pole)),
    ...times(pairs, (index) => C.polar(UNIFORM_RADIUS, (Math.PI * (index + 1)) / (pairs + 1))),
  ];
};

const stableBranches = (poles: readonly C.Complex[]): Branch[] =>
  poles.filter(({ im }) => im >= 0).map((pole) => (C.abs(pole) > 1 ? C.scale(pole, C.abs(pole) ** -2) : pole));

const prony: Start = ({ grid: { points, target } }, count) => {
  const level = Math.sqrt(dot(target, target) / sum(points.map(({ weight }) => weight)));
  const scaled = points.map((point) => ({ ...point, response: C.scale(point.response, 1 / level) }));
  return stableBranches(roots(new RationalFit(scaled, count, count).denominator().a));
};

/** It starts from Prony's poles. The passes need not converge, so the best is kept. */
const steiglitzMcBride: Start = (search, count, control) => {
  let bank = search.bankOn(prony(search, count, control));
  let best = { bank, cost: OBJECTIVES.squared.cost(bank), pass: 0 };
  for (let pass = 1; pass <= Math.min(MAX_PASSES, best.pass + PATIENCE); pass++) {
    bank = search.bankOn(stableBranches(relocated(bank)));
    const cost = OBJECTIVES.squared.cost(bank);
    if (cost < 0.999 * best.cost) best = { bank, cost, pass };
    control.onProgress?.(`placing poles, pass ${pass}, cost ${brief(best.cost, 5)}`);
  }
  return best.bank.branches;
};

/**
 * One pass, which minimises Σ |D·A − B|² / |Â|² for the target D and the last pass's denominator Â. A/Â and B/Â are
 * written as partial fractions over the last poles (vector fitting: Gustavsen and Semlyen, 1999), which keeps the
 * digits that polynomials of high order lose.
 */
function relocated({ grid, branches, columns }: Bank): C.Complex[] {
  const half = grid.points.length;
  const timesTarget = (column: Column): Column => {
    const product = new Float64Array(column.length);
    for (const [k, { response }] of grid.points.entries()) {
      product[k] = response.re * column[k] - response.im * column[half + k];
      product[half + k] = response.re * column[half + k] + response.im * column[k];
    }
    return product;
  };
  const all = [...columns, ...columns.slice(1).map(timesTarget)];
  const residues = normalEquationSolver(all)(all.map((column) => -dot(column, grid.target))).subarray(columns.length);
  return new PartialFractions(branches, [1, ...residues]).zeros();
}

export const STARTS = { uniform, prony, "steiglitz-mcbride": steiglitzMcBride };
