/** The fixed-lag smoother's walk over its ring, whose rows are laid out as in `SmootherGain`. */
import { exported, get, i32, plus, SAMPLE_BYTES, set } from "../../../kernel/wasm/wat.js";
import { LaneEmitter, loadData, type Matrix, storeData, type Value } from "./lane-emitter.js";
import { listPairs, type Pair, recordLayout } from "./pairs.js";
import { HEADER, type KernelPlan } from "./plan.js";
import { identity } from "./ud-steps.js";

const PARAMS = ["data", "current", "ring", "rows", "state", "variance", "innovation", "nis", "stride"];

export const CALL_SMOOTH = `(call $smooth ${PARAMS.map(get).join(" ")})`;

const loadCount = (index: number): string => `(i32.trunc_sat_f64_s ${loadData(index)})`;
const storeCount = (index: number, count: string): string => storeData(index, `(f64.convert_i32_s ${get(count)})`);
const rowAfter = (row: string): string => `(select (i32.const 0) ${plus(row, 1)} ${i32("eq", plus(row, 1), "rows")})`;
const rowBefore = (row: string): string => i32("sub", `(select ${get(row)} ${get("rows")} ${get(row)})`, 1);
const pointAt = (plan: KernelPlan, row: string): string =>
  set("record", plus("ring", i32("mul", row, recordLayout(plan).length * SAMPLE_BYTES)));

/** Sets the local `record` to the ring's row that the present frame will take. */
export const pointAtNextRecord = (plan: KernelPlan): string => pointAt(plan, rowAfter(loadCount(HEADER.newest)));

/** A function that counts the present frame into the ring, and writes the outputs of the oldest row there. */
export function smoothFunction(plan: KernelPlan): string {
  const code = new LaneEmitter();
  const pairs = listPairs(plan);
  const at = recordLayout(plan);
  const held = plus(loadCount(HEADER.held), 1);
  code.lines.push(
    set("row", rowAfter(loadCount(HEADER.newest))),
    set("held", `(select ${held} ${get("rows")} ${i32("lt_s", held, "rows")})`),
    storeCount(HEADER.newest, "row"),
    storeCount(HEADER.held, "held"),
  );
  smoothStates(code, plan, pairs);
  code.lines.push(
    pointAt(plan, "row"),
    `(f64.store ${get("nis")} (f64.load offset=${at.nis * SAMPLE_BYTES} ${get("record")}))`,
  );
  code.when(get("innovation"), () => {
    for (const pair of pairs) {
      const values = pair.family.H.map((_, i) => code.gather(pair.inVector(at.innovation, "readings", i)));
      pair.output(code, "innovation", "readings", values);
    }
  });
  code.when(get("variance"), () => smoothVariances(code, plan, pairs));
  const locals = { i32: ["row", "held", "left", "record"], v128: code.locals };
  return exported("smooth", { params: PARAMS, locals }, ...code.lines);
}

const loadMatrix = (code: LaneEmitter, pair: Pair, start: number): Matrix =>
  identity(pair.size).map((row, i) => row.map((_, j) => code.gather(pair.inMatrix(start, i, j))));

/** x ← base + G·(x − predicted), from the newest row back. It leaves the local `row` at the oldest. */
function smoothStates(code: LaneEmitter, plan: KernelPlan, pairs: readonly Pair[]): void {
  const at = recordLayout(plan);
  const states = pairs.map((pair) => pair.loadState(code, "current"));
  code.lines.push(set("left", i32("sub", "held", 1)));
  code.repeat("left", () => {
    code.lines.push(pointAt(plan, "row"));
    for (const [index, pair] of pairs.entries()) {
      const load = (start: number, i: number): Value => code.gather(pair.inVector(start, "states", i));
      const offset = states[index].map((value, i) => code.sub(value, load(at.predicted, i)));
      const earlier = loadMatrix(code, pair, at.gain).map((row, i) =>
        code.add(load(at.base, i), code.dot(row, offset)),
      );
      code.assign(states[index], earlier);
    }
    code.lines.push(set("row", rowBefore("row")));
  });
  for (const [index, pair] of pairs.entries()) pair.output(code, "state", "states", states[index]);
}

/**
 * With Φ the product of the gains from the oldest row on, the smoothed covariance is Σ (Φ·S)·(Φ·S)ᵀ over the rows' square
 * roots S and, last, that of the present estimate. Its diagonal is thus a sum of squares, and nothing is subtracted.
 */
function smoothVariances(code: LaneEmitter, plan: KernelPlan, pairs: readonly Pair[]): void {
  const at = recordLayout(plan);
  const products = pairs.map(({ size }) => identity(size).map((row) => code.variables(row)));
  const totals = products.map((product) => code.variables(product.map(() => 0)));
  code.lines.push(set("left", i32("sub", "held", 1)));
  code.repeat("left", () => {
    code.lines.push(set("row", rowAfter("row")), pointAt(plan, "row"));
    for (const [index, pair] of pairs.entries()) {
      const spread = code.product(products[index], loadMatrix(code, pair, at.covarianceSqrt));
      const sums = spread.map((row, i) => code.add(totals[index][i], code.dot(row, row)));
      code.assign(totals[index], sums);
      code.assign(products[index].flat(), code.product(products[index], loadMatrix(code, pair, at.gain)).flat());
    }
  });
  for (const [index, pair] of pairs.entries()) {
    const { U, d } = pair.loadFactors(code, "current");
    const squares = code.product(products[index], U).map((row) => row.map((entry) => code.mul(entry, entry)));
    const sums = squares.map((row, i) => code.add(totals[index][i], code.dot(row, d)));
    pair.output(code, "variance", "states", sums);
  }
}
