/** Compiles a fixed-point program to a WebAssembly loop in 64-bit integers. */
import type { FixedProgram, IntegerSum, IntegerTerm } from "../../structure/fixed-point/fixed-program.js";
import { type Value, valuesOfKind } from "../../structure/flow-graph.js";
import { flowLocals } from "../flow/compile.js";
import type { Kernel } from "../wasm/assemble.js";
import { advance, exported, get, i32, plus, SAMPLE_BYTES, SCALAR, set, whileLoop } from "../wasm/wat.js";

/**
 * Runs one channel, and gives how many values overflowed. Each step takes as many samples as the graph has inputs.
 * Samples and state are the doubles that the words stand for.
 */
export type FixedLoop = (steps: number, state: number, input: number, output: number) => number;

const constant = (value: bigint): string => `(i64.const ${value})`;
const i64 = (operation: string, left: string, right: string | bigint): string =>
  `(i64.${operation} ${left} ${typeof right === "bigint" ? constant(right) : right})`;
const scaled = (value: string, exponent: number): string => `(f64.mul ${value} (f64.const 0x1p${exponent}))`;

/** The shifts depend on the coefficients, so unlike a floating-point kernel this one has them in its code. */
export function fixedKernel(program: FixedProgram): Kernel<{ run: FixedLoop }> {
  const source = generate(program);
  return { key: source, source: () => source };
}

function generate(program: FixedProgram): string {
  const { flow, words, sums, format } = program;
  const inputs = valuesOfKind(flow, "input");
  const delays = valuesOfKind(flow, "delay");
  const { load, store } = SCALAR.f64;
  const read = (value: Value, double: string): string =>
    set(`v${value}`, `(i64.trunc_sat_f64_s (f64.nearest ${scaled(double, words[value].fraction)}))`);
  const written = (value: Value): string => scaled(`(f64.convert_i64_s ${get(`v${value}`)})`, -words[value].fraction);
  const evaluate = ([value, sum]: [Value, IntegerSum]): string =>
    rounded(`v${value}`, sum, format.rounding) +
    (sum.mayOverflow ? confine(`v${value}`, words[value].bits, format.overflow) : "");

  return exported(
    "run",
    {
      params: ["steps", "state", "input", "output"],
      locals: { i32: ["end", "overflows"], i64: flowLocals(flow) },
      result: "i32",
    },
    ...delays.map((delay, index) => read(delay, load("state", index * SAMPLE_BYTES))),
    set("end", plus("input", i32("mul", "steps", inputs.length * SAMPLE_BYTES))),
    whileLoop(
      i32("lt_s", "input", "end"),
      ...inputs.map((value, index) => read(value, load("input", index * SAMPLE_BYTES))),
      ...inputs.map((value) => confine(`v${value}`, words[value].bits, "saturate")),
      ...[...sums].map(evaluate),
      ...flow.outputs.map((value, index) => store("output", written(value), index * SAMPLE_BYTES)),
      // One delay may feed another, so all are read before any is written.
      ...flow.steps.map((step, value) => (step.kind === "delay" ? set(`next${value}`, get(`v${step.next}`)) : "")),
      ...delays.map((delay) => set(`v${delay}`, get(`next${delay}`))),
      advance("input", inputs.length * SAMPLE_BYTES),
      advance("output", flow.outputs.length * SAMPLE_BYTES),
    ),
    ...delays.map((delay, index) => store("state", written(delay), index * SAMPLE_BYTES)),
    get("overflows"),
  );
}

function product({ source, coefficient, shift }: IntegerTerm): string {
  const [value, factor, bits] = [get(`v${source}`), BigInt(coefficient), BigInt(Math.abs(shift))];
  if (shift >= 0) return i64("mul", value, factor << bits);
  const lower = i64("mul", i64("and", value, (1n << bits) - 1n), factor);
  return i64("add", i64("mul", i64("shr_s", value, bits), factor), i64("shr_s", lower, bits));
}

function rounded(local: string, { terms, dropped }: IntegerSum, rounding: FixedProgram["format"]["rounding"]): string {
  // The terms are added on the stack, so that a long sum does not nest deeply.
  const added = terms.map((term) => `${product(term)} (i64.add)`);
  const total = `${constant(0n)} ${added.join(" ")} (local.set $${local})`;
  if (dropped === 0) return total;
  const [sum, bits] = [get(local), BigInt(dropped)];
  // An arithmetic shift floors. Adding these offsets first makes it round to nearest (ties to even), or toward zero.
  const offset = {
    floor: sum,
    nearest: i64("add", i64("add", sum, (1n << (bits - 1n)) - 1n), i64("and", i64("shr_s", sum, bits), 1n)),
    zero: i64("add", sum, i64("and", i64("shr_s", sum, 63n), (1n << bits) - 1n)),
  };
  return `${total} ${set(local, i64("shr_s", offset[rounding], bits))}`;
}

/** Brings a value that has overflowed back into its word, and counts it. */
function confine(local: string, bits: number, overflow: FixedProgram["format"]["overflow"]): string {
  const [value, half, unused] = [get(local), 1n << BigInt(bits - 1), BigInt(64 - bits)];
  const inside =
    overflow === "wrap"
      ? i64("shr_s", i64("shl", value, unused), unused)
      : i64("xor", i64("shr_s", value, 63n), half - 1n);
  const isOutside = i64("ge_u", i64("add", value, half), 2n * half);
  return `(if ${isOutside} (then ${set(local, inside)} ${advance("overflows", 1)}))`;
}
