import { times } from "../../math/arrays.js";
import type { Kernel } from "./assemble.js";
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
  whileLoop,
} from "./wat.js";

/** Multiplies by each of the factors in turn, and so rounds as that many separate gains do. */
export type ScaleInTurn = (count: number, target: number, source: number, factors: number, factorsEnd: number) => void;

/** Enough independent products to keep the multipliers busy. */
const UNROLL = 8;

function sweep({ type, lanes, mul, load, splat, store }: Operations, unroll: number): string {
  const bytes = lanes * SAMPLE_BYTES;
  const product = (index: number): string => `${type}Product${index}`;
  return eachStep(
    "at",
    unroll * bytes,
    "end",
    repeat(unroll, (index) => set(product(index), load(plus("source", "at"), index * bytes))),
    set("factor", int("factors")),
    whileLoop(
      i32("lt_s", "factor", "factorsEnd"),
      set(`${type}Factor`, splat("factor")),
      repeat(unroll, (index) => set(product(index), mul(get(`${type}Factor`), get(product(index))))),
      advance("factor", SAMPLE_BYTES),
    ),
    repeat(unroll, (index) => store(plus("target", "at"), get(product(index)), index * bytes)),
  );
}

const localsOf = (type: string): string[] => [`${type}Factor`, ...times(UNROLL, (index) => `${type}Product${index}`)];

export const gainChainKernel: Kernel<{ scaleInTurn: ScaleInTurn }> = {
  key: "gain chain",
  source: () =>
    exported(
      "scaleInTurn",
      {
        params: ["count", "target", "source", "factors", "factorsEnd"],
        locals: { i32: ["at", "end", "factor"], v128: localsOf("v128"), f64: localsOf("f64") },
      },
      set("end", bytesOf("count")),
      sweep(VECTOR.f64, UNROLL),
      sweep(SCALAR.f64, 1),
    ),
};
