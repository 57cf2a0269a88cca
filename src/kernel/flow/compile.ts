/** Compiles a flow graph to a WebAssembly loop over samples, with an independent copy of it in each SIMD lane. */
import { times } from "../../math/arrays.js";
import {
  coefficientsOf,
  type FlowGraph,
  feedsOf,
  shapeOf,
  type Term,
  type Value,
  valuesOfKind,
} from "../../structure/flow-graph.js";
import type { Kernel } from "../wasm/assemble.js";
import {
  advance,
  bytesOf,
  exported,
  get,
  halves,
  i32,
  type Operations,
  type Precision,
  plus,
  repeat,
  SAMPLE_BYTES,
  SCALAR,
  set,
  VECTOR,
  VECTOR_BYTES,
  whileLoop,
} from "../wasm/wat.js";

/**
 * Lane 0 reads from `input`, and lane n from `others + n·stride`. Lane n writes to `output + n·stride`.
 * `coefficients` and `state` hold one vector for each multiply and each delay. A one-lane kernel steps through them in
 * the same way, so it can run any single lane of a wider one.
 */
export type FlowLoop = (
  frames: number,
  coefficients: number,
  state: number,
  input: number,
  others: number,
  output: number,
  stride: number,
) => void;

/** A loop with no more delays than this fits in the registers without storing them early. */
const FEW_DELAYS = 4;

/**
 * For each multiply: "unit" if it is by 1, or else the index of the first multiply with the same product. Skipping
 * either kind changes no bit of the result.
 */
type Savings = readonly ("unit" | number)[];

/** A kernel for `lanes` at a time of `flows`, which have one shape. */
export function flowKernel(
  flows: readonly FlowGraph[],
  precision: Precision,
  lanes: number,
): Kernel<{ run: FlowLoop }> {
  const savings = savingsIn(flows);
  return {
    key: `flow ${precision} ${lanes} ${savings} ${shapeOf(flows[0])}`,
    source: () => generate(flows[0], savings, precision, lanes),
  };
}

/** Such savings are common: zeros on the unit circle give a section b0 = b2, and most sections have b0 = 1. */
function savingsIn(flows: readonly FlowGraph[]): Savings {
  const gains = flows.map(coefficientsOf);
  const sources = flows[0].steps.flatMap((step) =>
    step.kind === "sum" ? step.terms.filter(({ multiplies }) => multiplies) : [],
  );
  const firsts = new Map<string, number>();
  return sources.map(({ source }, index) => {
    const product = `${source} ${gains.map((lane) => lane[index])}`;
    if (!firsts.has(product)) firsts.set(product, index);
    return gains.every((lane) => lane[index] === 1) ? "unit" : (firsts.get(product) ?? index);
  });
}

function generate(flow: FlowGraph, savings: Savings, precision: Precision, lanes: number): string {
  const operations = (lanes === 1 ? SCALAR : VECTOR)[precision];
  const delays = valuesOfKind(flow, "delay");
  const lanePointers = times(lanes, (lane) => [`from${lane}`, `to${lane}`]);
  const [readAt, writeAt] = [0, 1].map((side) => lanePointers.map((pair) => plus(pair[side], "at")));
  const laneOffset = (lane: number): string => i32("mul", "stride", lane);
  const feeds = feedsOf(flow);
  // V8 loads every coefficient before it uses any, and spills them. A store in between makes it take them in turn.
  const storeEarly = (value: Value): string =>
    lanes === 1 && delays.length > FEW_DELAYS && feeds.includes(value)
      ? operations.store("state", get(`v${value}`), feeds.indexOf(value) * VECTOR_BYTES)
      : "";

  return exported(
    "run",
    {
      params: ["frames", "coefficients", "state", "input", "others", "output", "stride"],
      locals: {
        i32: ["at", "end", ...lanePointers.flat()],
        [operations.type]: [...flowLocals(flow), ...savings.map((_, index) => `product${index}`)],
      },
    },
    repeat(lanes, (lane) => set(`from${lane}`, lane === 0 ? get("input") : plus("others", laneOffset(lane)))),
    repeat(lanes, (lane) => set(`to${lane}`, plus("output", laneOffset(lane)))),
    ...delays.map((delay, index) => set(`v${delay}`, operations.load("state", index * VECTOR_BYTES))),
    set("end", bytesOf("frames")),
    whileLoop(
      i32("lt_s", "at", "end"),
      oneSample(
        flow,
        operations,
        [gather(precision, readAt)],
        [(value) => scatter(precision, writeAt, value)],
        storeEarly,
        savings,
      ),
      advance("at", SAMPLE_BYTES),
    ),
    ...delays.map((delay, index) => operations.store("state", get(`v${delay}`), index * VECTOR_BYTES)),
  );
}

/** `vN` is the value of step N, and `nextN` what delay N holds next. */
export function flowLocals(flow: FlowGraph): string[] {
  return [...flow.steps.map((_, value) => `v${value}`), ...valuesOfKind(flow, "delay").map((delay) => `next${delay}`)];
}

/** The statements for one sample, given an expression for each input and a way to store each output. */
export function oneSample(
  flow: FlowGraph,
  { add, sub, mul, neg, load }: Operations,
  inputs: readonly string[],
  outputs: readonly ((value: string) => string)[],
  afterSum: (value: Value) => string = () => "",
  savings?: Savings,
): string {
  let loaded = 0;
  const nextProduct = (value: string): string => {
    const index = loaded++;
    // Held in locals, coefficients would push the delays out of the registers, and the loop would take twice as long.
    const product = mul(load("coefficients", VECTOR_BYTES * index), value);
    if (!savings) return product;
    if (savings[index] === "unit") return value;
    return savings[index] === index ? `(local.tee $product${index} ${product})` : get(`product${savings[index]}`);
  };
  const addTerm = (total: string, { source, gain, multiplies }: Term): string => {
    const operand = multiplies ? nextProduct(get(`v${source}`)) : get(`v${source}`);
    const subtracts = !multiplies && gain < 0;
    if (total === "") return subtracts ? neg(operand) : operand;
    return (subtracts ? sub : add)(total, operand);
  };
  const delays = valuesOfKind(flow, "delay");
  return [
    ...valuesOfKind(flow, "input").map((value, index) => set(`v${value}`, inputs[index])),
    ...flow.steps.map((step, value) =>
      step.kind === "sum" ? set(`v${value}`, step.terms.reduce(addTerm, "")) + afterSum(value) : "",
    ),
    ...flow.outputs.map((value, index) => outputs[index](get(`v${value}`))),
    // One delay may feed another, so all are read before any is written.
    ...flow.steps.map((step, value) => (step.kind === "delay" ? set(`next${value}`, get(`v${step.next}`)) : "")),
    ...delays.map((delay) => set(`v${delay}`, get(`next${delay}`))),
  ].join("\n");
}

/** One f64 sample from each address, as the lanes of one value. */
function gather(precision: Precision, addresses: readonly string[]): string {
  if (addresses.length === 1) {
    const sample = SCALAR.f64.load(addresses[0]);
    return precision === "f64" ? sample : `(f32.demote_f64 ${sample})`;
  }
  const pair = ([first, second]: readonly string[]): string => {
    const lower = `(v128.load64_zero ${first})`;
    return second ? `(v128.load64_lane 1 ${second} ${lower})` : lower;
  };
  if (precision === "f64") return pair(addresses);
  const demoted = (from: number): string => `(f32x4.demote_f64x2_zero ${pair(addresses.slice(from, from + 2))})`;
  return addresses.length === 2 ? demoted(0) : halves(0, demoted(0), demoted(2));
}

function scatter(precision: Precision, addresses: readonly string[], value: string): string {
  if (addresses.length === 1)
    return SCALAR.f64.store(addresses[0], precision === "f64" ? value : `(f64.promote_f32 ${value})`);
  const pairWith = (lane: number): string =>
    precision === "f64" ? value : `(f64x2.promote_low_f32x4 ${lane < 2 ? value : halves(1, value, value)})`;
  return addresses.map((address, lane) => `(v128.store64_lane ${lane % 2} ${address} ${pairWith(lane)})`).join("\n");
}
