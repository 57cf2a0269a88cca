/** Compiles a flow graph with many inputs and outputs, such as a feedback loop of nodes, to one loop over samples. */

import { times } from "../../math/arrays.js";
import { SUBNORMAL_GUARD } from "../../math/scalar.js";
import { type FlowGraph, shapeOf, type Value, valuesOfKind } from "../../structure/flow-graph.js";
import type { Kernel } from "../wasm/assemble.js";
import { advance, bytesOf, exported, get, i32, plus, SAMPLE_BYTES, SCALAR, set, whileLoop } from "../wasm/wat.js";
import { flowLocals, oneSample } from "./compile.js";

export interface Network {
  flow: FlowGraph;
  /** Delays whose value is flushed to 0 when it is nearly subnormal. */
  cleared: readonly Value[];
  /** Values that must be finite. */
  watched: readonly Value[];
}

/**
 * `addresses` lists, as 32-bit numbers, where each input, each output and each delay lies. `coefficients` has one for each
 * multiply, a vector apart. It gives 1 if every watched value was finite.
 */
export type NetworkLoop = (frames: number, coefficients: number, addresses: number) => number;

const ADDRESS_BYTES = 4;

export function networkKernel(network: Network): Kernel<{ run: NetworkLoop }> {
  return {
    key: `network ${shapeOf(network.flow)} ${network.cleared} ${network.watched}`,
    source: () => generate(network),
  };
}

function generate({ flow, cleared, watched }: Network): string {
  const { load, store, add, sub, zero } = SCALAR.f64;
  const inputCount = valuesOfKind(flow, "input").length;
  const delays = valuesOfKind(flow, "delay");
  const pointers = times(inputCount + flow.outputs.length, (index) => `signal${index}`);
  const listed = (index: number): string => `(i32.load offset=${index * ADDRESS_BYTES} ${get("addresses")})`;
  const sampleAt = pointers.map((pointer) => plus(pointer, "at"));
  // A branch is predicted, and so adds nothing to the recursion's latency, as a select would.
  const clear = (delay: Value): string =>
    `(if (f64.lt (f64.abs ${get(`v${delay}`)}) (f64.const ${SUBNORMAL_GUARD})) (then ${set(`v${delay}`, zero)}))`;
  // x − x is 0 for every finite x, and NaN for any other.
  const watch = (value: Value): string => set("poison", add(get("poison"), sub(get(`v${value}`), get(`v${value}`))));

  return exported(
    "run",
    {
      params: ["frames", "coefficients", "addresses"],
      locals: { i32: ["at", "end", ...pointers], f64: ["poison", ...flowLocals(flow)] },
      result: "i32",
    },
    ...pointers.map((pointer, index) => set(pointer, listed(index))),
    ...delays.map((delay, index) => set(`v${delay}`, load(listed(pointers.length + index)))),
    set("end", bytesOf("frames")),
    whileLoop(
      i32("lt_s", "at", "end"),
      ...cleared.map(clear),
      oneSample(
        flow,
        SCALAR.f64,
        sampleAt.slice(0, inputCount).map((address) => load(address)),
        sampleAt.slice(inputCount).map((address) => (value) => store(address, value)),
      ),
      ...watched.map(watch),
      advance("at", SAMPLE_BYTES),
    ),
    ...delays.map((delay, index) => store(listed(pointers.length + index), get(`v${delay}`))),
    `(f64.eq ${get("poison")} ${zero})`,
  );
}
