/**
 * The two costly steps of `UdForm` for a model that is too large to unroll whole. Each loop over a row is unrolled, and
 * the loops over the rows are kept. The operations and their order are those of the plain form, and so are the bits.
 */
import type { Kernel } from "../../../kernel/wasm/assemble.js";
import {
  advance,
  eachStep,
  exported,
  get,
  halves,
  i32,
  plus,
  repeat,
  SAMPLE_BYTES,
  SCALAR,
  set,
  VECTOR,
  VECTOR_BYTES,
} from "../../../kernel/wasm/wat.js";
import { times } from "../../../math/arrays.js";
import { SUBNORMAL_GUARD } from "../../../math/scalar.js";

/** Every argument is an address. Matrices are flat, by rows, and may be read one number past their end. */
export interface DenseExports {
  /** The time update of U and d. `work` has room for 2·(n + 1)·n numbers. */
  predict(U: number, d: number, F: number, noise: number, weights: number, work: number): void;
  /** Bierman's update for the equation `row`. It writes P·h to `gain`, and adds hᵀ·P·h to the number at `variance`. */
  update(U: number, d: number, row: number, variance: number, gain: number): void;
}

export const denseKernel = (size: number): Kernel<DenseExports> => ({
  key: `kalman dense ${size}`,
  source: () => predictFunction(size) + updateFunction(size),
});

const { f64: vector } = VECTOR;
const { f64: scalar } = SCALAR;
const named = (prefix: string, count: number): string[] => times(count, (index) => `${prefix}${index}`);
const lane = (index: number, local: string): string => `(f64x2.extract_lane ${index} ${get(local)})`;

/** Sets the locals `pair0`, `pair1`, … to the row at `row` times U, two entries to each. */
function rowTimesU(size: number): string {
  return repeat(size, (k) => {
    const terms = repeat((k >> 1) + 1, (pair) => {
      const term = vector.mul(get("entry"), vector.load("U", (k * size + 2 * pair) * SAMPLE_BYTES));
      return set(`pair${pair}`, k === 2 * pair ? term : vector.add(get(`pair${pair}`), term));
    });
    return set("entry", vector.splat("row", k * SAMPLE_BYTES)) + terms;
  });
}

/**
 * Thornton's weighted Gram-Schmidt on [F·U, noise]. Vector k of a row of `work` has entry k of both halves, so the lanes
 * are the two sums that the plain form keeps. The row that is being removed is first weighted into the row after the last.
 */
function predictFunction(size: number): string {
  const [rowBytes, workBytes] = [size * SAMPLE_BYTES, size * VECTOR_BYTES];
  const workAt = (row: string, k: number): string => vector.load(row, k * VECTOR_BYTES);
  const interleave = repeat(size, (k) => {
    const both = halves((k % 2) as 0 | 1, get(`pair${k >> 1}`), vector.splat("noise", k * SAMPLE_BYTES));
    return vector.store("other", both, k * VECTOR_BYTES);
  });
  const holdWeights = repeat(size, (k) =>
    set(`weight${k}`, halves(0, vector.splat("d", k * SAMPLE_BYTES), vector.splat("weights", k * SAMPLE_BYTES))),
  );
  const weigh = repeat(size, (k) =>
    vector.store("end", vector.mul(get(`weight${k}`), workAt("work", k)), k * VECTOR_BYTES),
  );
  const along = (row: string): string =>
    repeat(size, (k) => {
      const term = vector.mul(workAt("end", k), workAt(row, k));
      return set("entry", k === 0 ? term : vector.add(get("entry"), term));
    });
  const total = scalar.add(lane(0, "entry"), lane(1, "entry"));
  const unlessTiny = (value: string): string =>
    `(select (f64.const 0) ${value} (f64.lt ${get("squares")} (f64.const ${SUBNORMAL_GUARD})))`;
  const remove = repeat(size, (k) =>
    vector.store(
      "other",
      vector.sub(workAt("other", k), vector.mul(get("entry"), workAt("work", k))),
      k * VECTOR_BYTES,
    ),
  );
  // `U` moves down the diagonal, and `row` down the column below it.
  const eachLaterRow = (...body: string[]): string =>
    set("other", plus("work", workBytes)) +
    set("row", get("U")) +
    eachStep("other", workBytes, "end", advance("row", rowBytes), ...body);

  return exported(
    "predict",
    {
      params: ["U", "d", "row", "noise", "weights", "work"],
      locals: {
        i32: ["other", "end"],
        f64: ["squares"],
        v128: ["entry", ...named("pair", Math.ceil(size / 2)), ...named("weight", size)],
      },
    },
    set("end", plus("work", i32("mul", size, workBytes))),
    set("other", get("work")),
    eachStep(
      "other",
      workBytes,
      "end",
      rowTimesU(size),
      interleave,
      advance("row", rowBytes),
      advance("noise", rowBytes),
    ),
    holdWeights,
    eachStep(
      "work",
      workBytes,
      "end",
      weigh,
      along("work"),
      set("squares", total),
      scalar.store("d", unlessTiny(get("squares"))),
      // All the factors are found before any is used, so that the processor can overlap their sums.
      eachLaterRow(along("other"), scalar.store("row", unlessTiny(`(f64.div ${total} ${get("squares")})`))),
      eachLaterRow(set("entry", vector.splat("row")), remove),
      advance("U", rowBytes + SAMPLE_BYTES),
      advance("d", SAMPLE_BYTES),
    ),
  );
}

/**
 * The equations are at `UdForm.scalarUpdate`. Here every column's v and λ are found first. Each row of U is then updated
 * from right to left, which needs no other row.
 */
function updateFunction(size: number): string {
  const backwards = (count: number, line: (index: number) => string): string =>
    repeat(count, (index) => line(count - 1 - index));
  const columns = backwards(size, (j) => {
    const d = scalar.load("d", j * SAMPLE_BYTES);
    return [
      set("f", lane(j % 2, `pair${j >> 1}`)),
      set(`v${j}`, scalar.mul(d, get("f"))),
      set(`lambda${j}`, `(f64.div ${get("f")} ${get("alpha")})`),
      set("next", scalar.add(get("alpha"), scalar.mul(get(`v${j}`), get("f")))),
      scalar.store("d", scalar.mul(d, `(f64.div ${get("alpha")} ${get("next")})`), j * SAMPLE_BYTES),
      set("alpha", get("next")),
    ].join("\n");
  });
  const rows = repeat(size, (i) => {
    const entries = backwards(i, (j) => {
      const at = (i * size + j) * SAMPLE_BYTES;
      return [
        set("before", scalar.load("U", at)),
        scalar.store("U", scalar.sub(get("before"), scalar.mul(get("total"), get(`lambda${j}`))), at),
        set("total", scalar.add(get("total"), scalar.mul(get("before"), get(`v${j}`)))),
      ].join("\n");
    });
    return set("total", get(`v${i}`)) + entries + scalar.store("gain", get("total"), i * SAMPLE_BYTES);
  });
  return exported(
    "update",
    {
      params: ["U", "d", "row", "variance", "gain"],
      locals: {
        f64: ["f", "alpha", "next", "before", "total", ...named("v", size), ...named("lambda", size)],
        v128: ["entry", ...named("pair", Math.ceil(size / 2))],
      },
    },
    rowTimesU(size),
    set("alpha", scalar.load("variance")),
    columns,
    scalar.store("variance", get("alpha")),
    rows,
  );
}
