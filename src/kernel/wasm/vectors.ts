import type { Kernel } from "./assemble.js";
import {
  bytesOf,
  eachStep,
  exported,
  get,
  type Operations,
  plus,
  repeat,
  SAMPLE_BYTES,
  SCALAR,
  set,
  VECTOR,
} from "./wat.js";

/** Work on runs of samples. Every argument but `count` is an address. */
export interface Vectors {
  copy(count: number, target: number, source: number): void;
  add(count: number, target: number, source: number): void;
  /** target = factor · source */
  scale(count: number, target: number, source: number, factor: number): void;
  /** target += factor · source */
  addScaled(count: number, target: number, source: number, factor: number): void;
  /** 1 if no sample is NaN or infinite. */
  allFinite(count: number, source: number): number;
}

const UNROLL = 4;

/** Runs `statement` over `count` samples: several vectors at a time, then what is left one by one. */
function sweep(statement: (operations: Operations, offset: number) => string): string {
  const vectorBytes = VECTOR.f64.lanes * SAMPLE_BYTES;
  return [
    set("end", bytesOf("count")),
    eachStep(
      "at",
      UNROLL * vectorBytes,
      "end",
      repeat(UNROLL, (index) => statement(VECTOR.f64, index * vectorBytes)),
    ),
    eachStep("at", SAMPLE_BYTES, "end", statement(SCALAR.f64, 0)),
  ].join("\n");
}

function elementwise(name: string, scales: boolean, accumulates: boolean): string {
  return exported(
    name,
    {
      params: ["count", "target", "source", ...(scales ? ["factor"] : [])],
      locals: { i32: ["at", "end"], v128: ["by2"], f64: ["by1"] },
    },
    scales ? set("by2", VECTOR.f64.splat("factor")) + set("by1", SCALAR.f64.load("factor")) : "",
    sweep(({ add, mul, load, store, lanes }, offset) => {
      const source = load(plus("source", "at"), offset);
      const term = scales ? mul(get(`by${lanes}`), source) : source;
      return store(plus("target", "at"), accumulates ? add(load(plus("target", "at"), offset), term) : term, offset);
    }),
  );
}

/** x − x is +0, with no bit set, for every finite x and for no other. */
function allFinite(): string {
  return exported(
    "allFinite",
    { params: ["count", "source"], locals: { i32: ["at", "end"], v128: ["bits", "x"] }, result: "i32" },
    sweep(({ lanes }, offset) => {
      const x = (lanes === 1 ? VECTOR.f64.splat : VECTOR.f64.load)(plus("source", "at"), offset);
      return set("x", x) + set("bits", `(v128.or ${get("bits")} ${VECTOR.f64.sub(get("x"), get("x"))})`);
    }),
    `(i32.eqz (v128.any_true ${get("bits")}))`,
  );
}

export const vectorsKernel: Kernel<Vectors> = {
  key: "vectors",
  source: () =>
    [
      elementwise("copy", false, false),
      elementwise("add", false, true),
      elementwise("scale", true, false),
      elementwise("addScaled", true, true),
      allFinite(),
    ].join("\n"),
};
