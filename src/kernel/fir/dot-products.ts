/** The inner loop of the resamplers: several rows of weights times one window of samples, which is loaded only once. */
import { times } from "../../math/arrays.js";
import { advance, get, halves, i32, int, plus, repeat, SAMPLE_BYTES, set, VECTOR, VECTOR_BYTES } from "../wasm/wat.js";

const { add, mul, load, zero, lanes } = VECTOR.f64;

/** The least width that the loop can take and that holds `samples`. */
export const paddedWidth = (samples: number): number => Math.ceil(samples / lanes) * lanes;

/** Where a weight lies among those of `rows` rows. They are interleaved, so that the loop reads them in order. */
export const weightIndex = (rows: number, row: number, column: number): number =>
  (column - (column % lanes)) * rows + row * lanes + (column % lanes);

export const dotProductLocals = (rows: number): Record<"i32" | "v128", string[]> => ({
  i32: ["sample", "windowEnd"],
  v128: ["samples", ...times(rows, (row) => `total${row}`)],
});

/**
 * Multiplies the `width` samples from the address `window` by the rows at `weights`, and moves `weights` past them.
 * Even and odd samples are summed apart and in order, so zeros before or after a row change no bit of its result.
 */
export function dotProducts(rows: number): string {
  return [
    repeat(rows, (row) => set(`total${row}`, zero)),
    set("sample", int("window")),
    set("windowEnd", plus("window", i32("mul", "width", SAMPLE_BYTES))),
    // The loop is not unrolled, because V8 would load all the weights before it used any, and spill them.
    `(loop ${set("samples", load("sample"))}`,
    repeat(rows, (row) =>
      set(`total${row}`, add(get(`total${row}`), mul(get("samples"), load("weights", row * VECTOR_BYTES)))),
    ),
    advance("sample", VECTOR_BYTES),
    advance("weights", rows * VECTOR_BYTES),
    `(br_if 0 ${i32("lt_s", "sample", "windowEnd")}))`,
  ].join("\n");
}

/** The results of `row` and the next, as one vector. */
export function resultPair(row: number): string {
  const [first, second] = [get(`total${row}`), get(`total${row + 1}`)];
  return add(halves(0, first, second), halves(1, first, second));
}
