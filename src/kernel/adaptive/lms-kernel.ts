/**
 * The LMS tap loop. One pass both applies the last sample's update and forms this sample's estimate, so each weight is
 * loaded and stored once a sample.
 */
import { times } from "../../math/scalar.js";
import type { Kernel } from "../assemble.js";
import {
  advance,
  bytesOf,
  eachStep,
  exported,
  get,
  i32,
  int,
  type Operations,
  plus,
  repeat,
  SAMPLE_BYTES,
  SCALAR,
  set,
  VECTOR,
  VECTOR_BYTES,
  whileLoop,
} from "../wat.js";
import { SMALLEST_ERROR } from "./filter.js";

/**
 * All but `frames` are addresses. `samples` is the oldest that the first estimate needs, and the one before it must be
 * finite too. `steps` has each frame's step; `keep` is the share of each weight that survives an update.
 */
type Adapt = (
  frames: number,
  weights: number,
  samples: number,
  primary: number,
  steps: number,
  keep: number,
  error: number,
  estimate: number,
) => void;

const ACCUMULATORS = 4;
/** Vectors in one turn of the loop. */
const UNROLL = 16;

export function lmsKernel(taps: number, leaks: boolean): Kernel<{ adapt: Adapt }> {
  return { key: `lms ${taps} ${leaks}`, source: () => generate(taps, leaks) };
}

/** The upper lane of `first` and the lower lane of `second`. */
const straddle = (first: string, second: string): string =>
  `(i8x16.shuffle ${times(VECTOR_BYTES, (byte) => byte + SAMPLE_BYTES).join(" ")} ${first} ${second})`;

function generate(taps: number, leaks: boolean): string {
  const scalar = SCALAR.f64;
  const vector = VECTOR.f64;
  const vectors = taps >> 1;
  const looped = vectors - (vectors % UNROLL);

  /** One weight or a pair: updated by the window before `sample`, and multiplied into the window at it. */
  const tap = (
    { type, lanes, add, mul, load, store }: Operations,
    offset: number,
    index: number,
    estimates: boolean,
  ) => {
    const old = leaks ? mul(get(`${type}Keep`), load("weight", offset)) : load("weight", offset);
    // The loop is bound by its loads, so the older pair is cut from two newer ones.
    const older = lanes === 2 ? straddle(get("before"), get("v128Newer")) : load("sample", offset);
    const total = `${type}Total${index % ACCUMULATORS}`;
    return [
      set(`${type}Newer`, load("sample", offset + SAMPLE_BYTES)),
      set(`${type}Weight`, add(old, mul(get(`${type}Gain`), older))),
      store("weight", get(`${type}Weight`), offset),
      estimates ? set(total, add(get(total), mul(get(`${type}Weight`), get(`${type}Newer`)))) : "",
      lanes === 2 ? set("before", get("v128Newer")) : "",
    ].join("\n");
  };
  const pass = (estimates: boolean): string =>
    [
      set("v128Gain", `(f64x2.splat ${get("f64Gain")})`),
      set("v128Keep", `(f64x2.splat ${get("f64Keep")})`),
      set("weight", int("weights")),
      set("sample", plus(i32("sub", "samples", SAMPLE_BYTES), "at")),
      set("before", vector.splat("sample")),
      whileLoop(
        i32("lt_s", "weight", plus("weights", looped * VECTOR_BYTES)),
        repeat(UNROLL, (index) => tap(vector, index * VECTOR_BYTES, index, estimates)),
        advance("weight", UNROLL * VECTOR_BYTES),
        advance("sample", UNROLL * VECTOR_BYTES),
      ),
      repeat(vectors - looped, (index) => tap(vector, index * VECTOR_BYTES, index, estimates)),
      taps % 2 === 1 ? tap(scalar, (vectors - looped) * VECTOR_BYTES, 0, estimates) : "",
    ].join("\n");

  const totals = times(ACCUMULATORS, (index) => `v128Total${index}`);
  const [first, second, third, fourth] = totals.map(get);
  const lane = (index: number): string => `(f64x2.extract_lane ${index} ${first})`;
  return exported(
    "adapt",
    {
      params: ["frames", "weights", "samples", "primary", "steps", "keep", "error", "estimate"],
      locals: {
        i32: ["at", "weight", "sample"],
        v128: ["v128Gain", "v128Keep", "v128Weight", "v128Newer", "before", ...totals],
        f64: ["f64Gain", "f64Keep", "f64Weight", "f64Newer", "f64Total0", "miss"],
      },
    },
    // The first pass has no update to apply.
    set("f64Keep", "(f64.const 1)"),
    eachStep(
      "at",
      SAMPLE_BYTES,
      bytesOf("frames"),
      ...totals.map((total) => set(total, vector.zero)),
      set("f64Total0", scalar.zero),
      pass(true),
      set(totals[0], vector.add(vector.add(first, second), vector.add(third, fourth))),
      set("f64Total0", scalar.add(get("f64Total0"), scalar.add(lane(0), lane(1)))),
      set("miss", scalar.sub(scalar.load(plus("primary", "at")), get("f64Total0"))),
      scalar.store(plus("estimate", "at"), get("f64Total0")),
      scalar.store(plus("error", "at"), get("miss")),
      set("f64Gain", scalar.mul(scalar.load(plus("steps", "at")), get("miss"))),
      `(if (f64.lt (f64.abs ${get("miss")}) (f64.const ${SMALLEST_ERROR})) (then ${set("f64Gain", scalar.zero)}))`,
      set("f64Keep", scalar.load("keep")),
    ),
    pass(false),
  );
}
