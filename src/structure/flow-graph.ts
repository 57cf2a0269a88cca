/**
 * A linear structure as sums, multiplies and delays (Jenssen, On the design of IIR filters, 2024, §1.4).
 * Kernels, the reference run and the state-space matrices are all derived from this one description.
 */

/** A signal in a flow graph: the index of the step that makes it. */
export type Value = number;

export interface Term {
  source: Value;
  gain: number;
  /** False for a plain wire, whose gain is 1 or −1 in every filter of this shape. */
  multiplies: boolean;
}

export type Step =
  | { kind: "input" }
  /** Gives what `next` was one sample ago. */
  | { kind: "delay"; next: Value }
  /** Adds its terms from first to last. Each refers to an earlier step. */
  | { kind: "sum"; terms: Term[] };

export interface FlowGraph {
  steps: Step[];
  outputs: Value[];
}

/** Stages of one input and one output, run one after another. */
export type Cascade = readonly FlowGraph[];

/** A value as it is, `[gain, value]`, or `minus(value)`. */
export type Operand = Value | readonly [gain: number, source: Value] | Term;

export const minus = (source: Value): Term => ({ source, gain: -1, multiplies: false });

export class FlowBuilder {
  readonly #steps: Step[] = [];

  input(): Value {
    return this.#add({ kind: "input" });
  }

  /** The output of a one-sample delay. Say what goes into it with `feed`. */
  delay(): Value {
    return this.#add({ kind: "delay", next: this.#steps.length });
  }

  feed(delay: Value, next: Value): void {
    this.#steps[delay] = { kind: "delay", next };
  }

  sum(...operands: Operand[]): Value {
    return this.#add({ kind: "sum", terms: operands.map(toTerm) });
  }

  /** Copies `flow` in, with `inputs` in place of its own, and gives its outputs. */
  include(flow: FlowGraph, inputs: readonly Value[]): Value[] {
    const unused = [...inputs];
    const moved: Value[] = [];
    for (const step of flow.steps) {
      if (step.kind === "input") moved.push(...unused.splice(0, 1));
      else if (step.kind === "delay") moved.push(this.delay());
      else moved.push(this.sum(...step.terms.map((term) => ({ ...term, source: moved[term.source] }))));
    }
    for (const [value, step] of flow.steps.entries()) {
      if (step.kind === "delay") this.feed(moved[value], moved[step.next]);
    }
    return flow.outputs.map((value) => moved[value]);
  }

  finish(...outputs: Value[]): FlowGraph {
    return { steps: this.#steps, outputs };
  }

  #add(step: Step): Value {
    return this.#steps.push(step) - 1;
  }
}

function toTerm(operand: Operand): Term {
  if (typeof operand === "number") return { source: operand, gain: 1, multiplies: false };
  return "source" in operand ? operand : { source: operand[1], gain: operand[0], multiplies: true };
}

/** A cascade as one flow graph. Its delays and coefficients keep their order. */
export function series(stages: Cascade): FlowGraph {
  const flow = new FlowBuilder();
  return flow.finish(stages.reduce((signal, stage) => flow.include(stage, [signal])[0], flow.input()));
}

export function valuesOfKind(flow: FlowGraph, kind: Step["kind"]): Value[] {
  return flow.steps.flatMap((step, value) => (step.kind === kind ? [value] : []));
}

/** The gains that take a multiply, in the order in which the steps use them. */
export function coefficientsOf(flow: FlowGraph): number[] {
  return flow.steps.flatMap((step) =>
    step.kind === "sum" ? step.terms.filter(({ multiplies }) => multiplies).map(({ gain }) => gain) : [],
  );
}

export function mapCoefficients(flow: FlowGraph, change: (gain: number) => number): FlowGraph {
  const changeTerm = (term: Term): Term => (term.multiplies ? { ...term, gain: change(term.gain) } : term);
  const steps = flow.steps.map((step) => (step.kind === "sum" ? { ...step, terms: step.terms.map(changeTerm) } : step));
  return { ...flow, steps };
}

/** Equal for flow graphs that differ only in their coefficients, and so can share a kernel. */
export function shapeOf(flow: FlowGraph): string {
  return JSON.stringify(mapCoefficients(flow, () => 0));
}
