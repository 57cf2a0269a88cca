/** Compiles a flow graph to a WebAssembly loop over samples, with an independent copy of it in each SIMD lane. */
import { times } from "../../math/arrays.js";
import {
  type FlowGraph,
  feedsOf,
  productsOf,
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
  int,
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
 * `coefficients` and `state` hold one vector for each multiply and each delay. Lanes that are channels lie `stride`
 * bytes apart, in the input and in the output.
 */
export type FlowLoop = (
  frames: number,
  coefficients: number,
  state: number,
  input: number,
  output: number,
  stride: number,
) => void;

/** How many frames each lane of a staggered kernel trails the one before, so that it never waits for its input. */
const STAGGER = 4;

/** A loop with no more delays than this fits in the registers without storing them early. */
const FEW_DELAYS = 4;

/**
 * For each multiply: "unit" if it is by 1, or else the index of the first multiply with the same product. Skipping
 * either kind changes no bit of the result.
 */
type Savings = readonly ("unit" | number)[];

/** The kernels for one shape of flow graph. Their lanes are channels, or if staggered, stages of one channel in a row. */
export class FlowKernels {
  readonly #key: string;
  /** For each multiply, all those of the same value. */
  readonly #alike: number[][];

  constructor(
    readonly flow: FlowGraph,
    readonly precision: Precision,
    readonly lanes: number,
    readonly isStaggered: boolean,
  ) {
    this.#key = `flow ${precision} ${lanes} ${isStaggered} ${shapeOf(flow)}`;
    const bySource = times(flow.steps.length, (): number[] => []);
    this.#alike = productsOf(flow).map(({ source }, index) => {
      bySource[source].push(index);
      return bySource[source];
    });
  }

  /** The kernel for these coefficients of each lane. */
  kernelFor(gains: readonly (readonly number[])[]): Kernel<{ run: FlowLoop }> {
    const { flow, precision, lanes } = this;
    // Savings are common: zeros on the unit circle give a section b0 = b2, and most sections have b0 = 1.
    const savings: Savings = this.#alike.map((alike, index) =>
      gains.every((lane) => lane[index] === 1)
        ? "unit"
        : (alike.find((other) => gains.every((lane) => lane[other] === lane[index])) ?? index),
    );
    const loop = (name: string, width: number): string => generate(name, flow, savings, precision, width);
    return {
      key: `${this.#key} ${savings.join()}`,
      source: () =>
        this.isStaggered
          ? loop("one", 1) + loop("all", lanes) + staggered(precision, lanes)
          : loop("all", lanes) + abreast(),
    };
  }
}

const RUN_PARAMS = ["frames", "coefficients", "state", "input", "output", "stride"];
const call = (name: string, ...args: (number | string)[]): string => `(call $${name} ${args.map(int).join(" ")})`;

function abreast(): string {
  return exported(
    "run",
    { params: RUN_PARAMS },
    call("all", "frames", "coefficients", "state", "input", "input", "output", "stride"),
  );
}

/** The early lanes run ahead alone, then all run together, then the late ones catch up. A short block goes lane by lane. */
function staggered(precision: Precision, lanes: number): string {
  const last = lanes - 1;
  const step = STAGGER * SAMPLE_BYTES;
  const alone = (lane: number, frames: number | string, input: string, output: string): string => {
    const shift = (lane * VECTOR_BYTES) / VECTOR[precision].lanes;
    return call("one", frames, plus("coefficients", shift), plus("state", shift), input, 0, output, 0);
  };
  const fromStart = (lane: number, frames: number | string): string =>
    alone(lane, frames, lane === 0 ? "input" : "output", "output");
  const [input, output] = ["input", "output"].map((start) => plus(start, last * step));
  return exported(
    "run",
    { params: RUN_PARAMS },
    `(if ${i32("le_s", "frames", last * STAGGER)} (then ${repeat(lanes, (lane) => fromStart(lane, "frames"))} (return)))`,
    repeat(last, (lane) => fromStart(lane, (last - lane) * STAGGER)),
    call("all", plus("frames", -last * STAGGER), "coefficients", "state", input, output, output, -step),
    repeat(last, (index) => {
      const resume = plus("output", plus(bytesOf("frames"), -(index + 1) * step));
      return alone(index + 1, (index + 1) * STAGGER, resume, resume);
    }),
  );
}

/**
 * Lane 0 reads from `input`, and lane n from `others + n·stride`. Lane n writes to `output + n·stride`. A one-lane loop
 * steps through the vectors of coefficients and state in the same way, so it can run any single lane of a wider one.
 */
function generate(name: string, flow: FlowGraph, savings: Savings, precision: Precision, lanes: number): string {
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
    name,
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
