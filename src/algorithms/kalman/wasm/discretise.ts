/** `ContinuousDynamics.prepare` as code, for one block of each family. It gives the same bits. */
import { advance, get, i32, set, whileLoop } from "../../../kernel/wasm/wat.js";
import { MIN_PIVOT_FRACTION } from "../../../math/linalg/dense.js";
import { MAX_DOUBLINGS } from "../propagation/dynamics.js";
import { fromEntry, type LaneEmitter, laneOf, loadData, type Matrix, storeData, type Value } from "./lane-emitter.js";
import { type Entries, type Entry, type FamilyPlan, HEADER, type KernelPlan } from "./plan.js";

/** The locals that the code needs, besides `seconds`. */
export const DISCRETISE_LOCALS = { f64: ["piece"], i32: ["doublings", "left"] };

/** Stores each family's transition for a step of `seconds`. It branches to `$stop` if a Q needs pivoting. */
export function discretise(code: LaneEmitter, { families, doubles }: KernelPlan): void {
  code.lines.push(set("piece", `(f64.mul ${get("seconds")} ${loadData(HEADER.normScale)})`));
  if (doubles) {
    const isLong = `(f64.gt ${get("piece")} ${loadData(HEADER.maxPieceNorm)})`;
    code.lines.push(
      set("doublings", "(i32.const 0)"),
      whileLoop(
        i32("and", isLong, i32("lt_s", "doublings", MAX_DOUBLINGS)),
        set("piece", `(f64.mul ${get("piece")} ${loadData(HEADER.half)})`),
        advance("doublings", 1),
      ),
    );
  }
  const piece = code.keep(`(f64x2.splat ${get("piece")})`);
  for (const family of families) {
    const { F, series } = family;
    const horner = (terms: readonly Entries[] = [], i: number, j: number): Value =>
      terms.reduceRight<Value>((total, term) => code.mul(code.add(total, fromEntry(term[i][j])), piece), 0);
    const change = F.map((row, i) => row.map((_, j) => horner(series?.transition, i, j)));
    const lower = F.map((row, i) => row.slice(0, i + 1).map((_, j) => horner(series?.noise, i, j)));
    if (doubles) double(code, change, lower);
    for (const [i, row] of F.entries())
      for (const [j, entry] of row.entries()) store(code, entry, i === j ? code.add(change[i][j], 1) : change[i][j]);
    factorNoise(code, family, lower);
  }
}

function store(code: LaneEmitter, entry: Entry, value: Value): void {
  if (entry > 1) code.lines.push(storeData(entry, laneOf(value, 0)));
}

/** Doubles the step `doublings` times, in place. `change` is F − I, and `lower` is the lower triangle of Q. */
function double(code: LaneEmitter, change: Matrix, lower: Matrix): void {
  for (const row of [...change, ...lower])
    for (const [j, value] of row.entries()) if (value !== 0) [row[j]] = code.variables([value]);
  const covariance = change.map((row, i) => row.map((_, j) => lower[Math.max(i, j)][Math.min(i, j)]));
  code.lines.push(set("left", get("doublings")));
  code.repeat("left", () => {
    const work = code
      .product(change, covariance)
      .map((row, i) => row.map((entry, j) => code.add(entry, covariance[i][j])));
    const nextLower = lower.map((row, i) =>
      row.map((entry, j) => code.add(entry, code.add(work[i][j], code.dot(work[i], change[j])))),
    );
    const twiceAndChange = change.map((row, i) => row.map((entry, j) => code.add(i === j ? code.add(1, 1) : 0, entry)));
    const nextChange = code.product(change, twiceAndChange);
    code.assign([...lower, ...change].flat(), [...nextLower, ...nextChange].flat());
  });
}

/** As in `factorInOrder`. */
function factorNoise(code: LaneEmitter, { noise, weights }: FamilyPlan, lower: Matrix): void {
  const rest = lower.map((row) => [...row]);
  for (let j = 0; j < rest.length; j++) {
    const weight = rest[j][j];
    if (lower[j][j] === 0) continue;
    const least = `(f64.mul ${laneOf(lower[j][j], 0)} (f64.const ${MIN_PIVOT_FRACTION}))`;
    code.lines.push(`(br_if $stop (i32.eqz (f64.gt ${laneOf(weight, 0)} ${least})))`);
    store(code, weights[j], weight);
    for (let i = j + 1; i < rest.length; i++) {
      const factor = code.div(rest[i][j], weight);
      store(code, noise[i][j], factor);
      for (let k = j + 1; k <= i; k++) rest[i][k] = code.sub(rest[i][k], code.mul(factor, rest[k][j]));
    }
  }
}
