/** A feedback loop of sums and short delays, with any such nodes around it, as one flow graph. */
import { networkKernel } from "../../kernel/flow/network.js";
import { SAMPLE_BYTES, VECTOR_BYTES } from "../../kernel/wasm/wat.js";
import { addressOf, type Workspace } from "../../kernel/wasm/workspace.js";
import { times } from "../../math/arrays.js";
import { coefficientsOf, FlowBuilder, type Operand, type Value } from "../../structure/flow-graph.js";
import type { LinearDelay, Signal } from "../node.js";
import type { Step } from "../plan/planner.js";
import { LatencyAligner } from "../run/latency-aligner.js";
import { Loop } from "../run/loop.js";
import type { NodeRuntime } from "../run/node-runtime.js";
import type { Wire } from "../run/wire.js";
import { countFrames, type Fuse, runtimesOf } from "./fused-group.js";

/**
 * Each sample of a fused delay takes a local variable. A loop with longer delays runs fast enough in slices, unfused.
 */
const MAX_DELAY_FRAMES = 16;
const MAX_STEPS = 512;

export function isFlowable(step: Step): boolean {
  const fits = ({ processor: { linear, latency } }: NodeRuntime): boolean =>
    linear !== undefined && !latency && ("sums" in linear || linear.frames <= MAX_DELAY_FRAMES);
  return !(step instanceof LatencyAligner && step.clockSync) && runtimesOf(step).every(fits);
}

/** A wire's values in the flow graph, and the wire outside the group from which it takes its frame count and times. */
interface Traced {
  values: Value[];
  clockWire: Wire;
}

/** Builds the flow graph, and notes where each of its inputs and delays lies in memory. */
class Tracer {
  readonly flow = new FlowBuilder();
  readonly inputs: number[] = [];
  readonly delayCells: number[] = [];
  readonly cleared: Value[] = [];
  readonly watched: Value[] = [];
  readonly delays: { linear: LinearDelay; held: Signal }[] = [];
  readonly #wires = new Map<Wire, Traced>();

  constructor(readonly workspace: Workspace) {}

  of(wire: Wire): Traced {
    const known = this.#wires.get(wire);
    if (known) return known;
    this.inputs.push(...wire.channels.map((_, channel) => addressOf(wire, channel)));
    this.#wires.set(wire, { values: wire.channels.map(() => this.flow.input()), clockWire: wire });
    return this.of(wire);
  }

  add(step: Step): void {
    if (!(step instanceof Loop)) {
      for (const runtime of runtimesOf(step))
        this.#addRuntime(runtime, this.of(Object.values(runtime.inputs)[0]).clockWire)();
      return;
    }
    for (const { outside, inside } of step.entries) this.#wires.set(inside, this.of(outside));
    const { clockWire } = this.of(step.clockWire);
    const closings = runtimesOf(step).map((runtime) => this.#addRuntime(runtime, clockWire));
    for (const close of closings) close();
    for (const { outside, inside } of step.exits) this.#wires.set(outside, this.of(inside));
  }

  /**
   * Adds a delay, and gives a function that connects its input. In a loop, that input is made after the delay's output.
   */
  #addRuntime({ processor: { linear }, inputs, outputs }: NodeRuntime, clockWire: Wire): () => void {
    const [[input], [output]] = [Object.values(inputs), Object.values(outputs)];
    if (linear && "sums" in linear) {
      const values = linear.sums.map((terms) => {
        const operands = terms.map(({ port, channel, weight }): Operand => {
          const source = this.of(inputs[port]).values[channel];
          return weight === 1 ? source : [weight, source];
        });
        return this.flow.sum(...operands);
      });
      this.#wires.set(output, { values, clockWire });
    } else if (linear?.frames) return this.#addDelay(linear, input, output, clockWire);
    else this.#wires.set(output, this.of(input));
    return () => {};
  }

  #addDelay(linear: LinearDelay, input: Wire, output: Wire, clockWire: Wire): () => void {
    const { frames } = linear;
    const held = { ...this.workspace.planar(output.channels.length, frames), frames, isFinite: true, time: undefined };
    // Each channel's delays are listed with the oldest sample first, which is their order in `held`.
    const lines = output.channels.map(() => times(frames, () => this.flow.delay()));
    this.delayCells.push(...lines.flatMap((line, channel) => line.map((_, age) => addressOf(held, channel, age))));
    this.delays.push({ linear, held });
    this.#wires.set(output, { values: lines.map(([oldest]) => oldest), clockWire });
    if (linear.isGuarded) this.cleared.push(...lines.map(([oldest]) => oldest));
    if (linear.isGuarded) this.watched.push(...lines.map((line) => line[frames - 1]));
    return () => {
      for (const [channel, line] of lines.entries())
        for (const [age, delay] of line.entries())
          this.flow.feed(delay, line[age + 1] ?? this.of(input).values[channel]);
    };
  }
}

export const fuseFeedback: Fuse = ({ steps, exposed }, workspace) => {
  if (!steps.every(isFlowable)) return undefined;
  const tracer = new Tracer(workspace);
  for (const step of steps) tracer.add(step);
  const exits = exposed.map((wire) => ({ wire, ...tracer.of(wire) }));
  const flow = tracer.flow.finish(...exits.flatMap(({ values }) => values));
  const hasEmptySum = flow.steps.some((step) => step.kind === "sum" && step.terms.length === 0);
  if (flow.steps.length > MAX_STEPS || hasEmptySum || exits.length === 0) return undefined;

  const { delays, cleared, watched } = tracer;
  const network = workspace.instance(networkKernel({ flow, cleared, watched }));
  const coefficients = workspace.hold(
    coefficientsOf(flow).flatMap((gain) => times(VECTOR_BYTES / SAMPLE_BYTES, () => gain)),
  ).address;
  const targets = exposed.flatMap((wire) => wire.channels.map((_, channel) => addressOf(wire, channel)));
  const places = [...tracer.inputs, ...targets, ...tracer.delayCells];
  const { address, values } = workspace.allocate(places.length);
  new Int32Array(values.buffer, address).set(places);
  const runtimes = steps.flatMap(runtimesOf);

  const run = (): boolean => {
    const { frames } = exits[0].clockWire;
    for (let index = 0; index < delays.length; index++) delays[index].linear.read(delays[index].held);
    // A block with a missing sample is left to the separate nodes, which fill and count it.
    if (frames === 0 || !network.run(frames, coefficients, address)) return false;
    for (let index = 0; index < delays.length; index++) delays[index].linear.write(delays[index].held);
    for (let index = 0; index < exits.length; index++) {
      exits[index].wire.frames = frames;
      exits[index].wire.time = exits[index].clockWire.time;
    }
    countFrames(runtimes, frames);
    return true;
  };
  return { run };
};
