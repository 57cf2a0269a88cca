/** Compiles a floating-point flow graph that takes several samples at each step to a WebAssembly loop. */
import { type FlowGraph, shapeOf, valuesOfKind } from "../../structure/flow-graph.js";
import { flowLocals, oneSample } from "../flow/compile.js";
import { CLEARED_BELOW } from "../flow/runner.js";
import type { Kernel } from "../wasm/assemble.js";
import * as W from "../wasm/wat.js";

/** Runs one channel, and returns how often its state overflowed. All arguments but `steps` are addresses. */
export type BlockLoop = (steps: number, state: number, input: number, output: number, coefficients: number) => number;

/** State that is nearly subnormal, or has overflowed, is cleared after every step, so the host's block size has no effect. */
export function blockKernel(flow: FlowGraph, precision: W.Precision): Kernel<{ run: BlockLoop }> {
  const [inputs, delays] = [valuesOfKind(flow, "input"), valuesOfKind(flow, "delay")];
  const operations = W.SCALAR[precision];
  const { load, store } = W.SCALAR.f64;
  const isDouble = precision === "f64";
  const read = (at: string, index: number): string => {
    const double = load(at, index * W.SAMPLE_BYTES);
    return isDouble ? double : `(f32.demote_f64 ${double})`;
  };
  const write = (at: string, index: number) => (value: string) =>
    store(at, isDouble ? value : `(f64.promote_f32 ${value})`, index * W.SAMPLE_BYTES);
  const size = delays.map((delay) => `(${precision}.abs ${W.get(`v${delay}`)})`).reduce(operations.add);
  const compared = (test: string, limit: number | string): string =>
    `(${precision}.${test} ${W.get("size")} (${precision}.const ${limit}))`;
  const hasOverflowed = `(i32.eqz ${compared("lt", "inf")})`;
  const source = (): string =>
    W.exported(
      "run",
      {
        params: ["steps", "state", "input", "output", "coefficients"],
        locals: { i32: ["overflows"], [precision]: ["size", ...flowLocals(flow)] },
        result: "i32",
      },
      ...delays.map((delay, index) => W.set(`v${delay}`, read("state", index))),
      W.whileLoop(
        W.get("steps"),
        oneSample(
          flow,
          operations,
          inputs.map((_, index) => read("input", index)),
          flow.outputs.map((_, index) => write("output", index)),
        ),
        W.set("size", size),
        `(if ${W.i32("or", hasOverflowed, compared("lt", CLEARED_BELOW[precision]))} (then`,
        W.advance("overflows", hasOverflowed),
        ...delays.map((delay) => W.set(`v${delay}`, operations.zero)),
        "))",
        W.advance("input", inputs.length * W.SAMPLE_BYTES),
        W.advance("output", flow.outputs.length * W.SAMPLE_BYTES),
        W.advance("steps", -1),
      ),
      ...delays.map((delay, index) => write("state", index)(W.get(`v${delay}`))),
      W.get("overflows"),
    );
  return { key: `block ${precision} ${shapeOf(flow)}`, source };
}
