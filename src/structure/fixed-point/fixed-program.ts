/** A flow graph in integers. The kernel and the exported C are both written from this, and so agree bit for bit. */
import { sum } from "../../math/arrays.js";
import { FlowBuilder, type FlowGraph, type Sum, type Term, type Value } from "../flow-graph.js";
import { type FixedFormat, roundToEven } from "./arithmetic.js";
import type { Word } from "./scaling.js";

/**
 * source · coefficient · 2^shift. The coefficient is odd, and ±1 needs no multiply. With a negative shift the product is
 * too long for the accumulator: it is formed from the source's upper and lower part, and floored.
 */
export interface IntegerTerm {
  source: Value;
  coefficient: number;
  shift: number;
}

/** A sum whose terms are added exactly. They are aligned so that the accumulator cannot overflow. */
export interface IntegerSum {
  terms: IntegerTerm[];
  /** How many bits are then rounded off. */
  dropped: number;
  /** Whether the result can be too large for its word. */
  mayOverflow: boolean;
}

export interface FixedProgram {
  format: FixedFormat;
  /** The flow graph, with its coefficients rounded. */
  flow: FlowGraph;
  /** The word of each value. */
  words: Word[];
  sums: Map<Value, IntegerSum>;
}

/** The output needs a word of its own, even where it is only a delay or the input. */
export function withSummedOutput(flow: FlowGraph): FlowGraph {
  if (flow.steps[flow.outputs[0]].kind === "sum") return flow;
  const builder = new FlowBuilder();
  return builder.finish(builder.sum(...builder.include(flow, [builder.input()])));
}

/** `value` as an odd integer over 2^`fraction`. */
function dyadic(value: number): { odd: number; fraction: number } {
  let [odd, fraction] = [value, 0];
  for (; !Number.isInteger(odd); fraction++) odd *= 2;
  for (; odd % 2 === 0; fraction--) odd /= 2;
  return { odd, fraction };
}

/**
 * Rounds the coefficients and lines up the terms of every sum, or gives undefined if they do not fit. A coefficient keeps
 * all the significant bits of its word where the accumulator has room, unless all in a sum are to share one point.
 */
export function planProgram(
  flow: FlowGraph,
  stored: ReadonlyMap<Value, Word>,
  format: FixedFormat,
  sharesPoint = false,
): FixedProgram | undefined {
  const ceilings = new Map<Value, number>();
  for (let attempt = 0; attempt < 64 * flow.steps.length; attempt++) {
    const planner = new Planner(flow, stored, format, sharesPoint, ceilings);
    const tooFine = planner.planAll();
    if (tooFine === undefined) return planner.fits ? planner.program : undefined;
    if (flow.steps[tooFine].kind === "input" || flow.outputs.includes(tooFine)) break;
    ceilings.set(tooFine, planner.program.words[tooFine].fraction - 1);
  }
  return undefined;
}

class Planner {
  readonly program: FixedProgram;
  /** False if a coefficient is so large that its last bit outweighs the result's. */
  fits = true;
  /** The largest magnitude that each value can have. */
  readonly #bounds: number[];

  constructor(
    readonly flow: FlowGraph,
    stored: ReadonlyMap<Value, Word>,
    readonly format: FixedFormat,
    readonly sharesPoint: boolean,
    /** Limits on the fraction bits of values that, in earlier attempts, had too many for the accumulator. */
    readonly ceilings: ReadonlyMap<Value, number>,
  ) {
    const words = flow.steps.map((_, value) => {
      const origin = this.#originOf(value);
      const { bits, fraction } = stored.get(origin) ?? { bits: format.accumulator, fraction: 0 };
      return { bits, fraction: ceilings.get(origin) ?? fraction };
    });
    this.#bounds = words.map(({ bits, fraction }) => 2 ** (bits - 1 - fraction));
    this.program = { format, flow: { ...flow, steps: [...flow.steps] }, words, sums: new Map() };
  }

  /** Gives the first value that is found to have more fraction bits than an accumulator can carry. */
  planAll(): Value | undefined {
    for (const [value, step] of this.flow.steps.entries()) {
      const tooFine = step.kind === "sum" ? this.#planSum(value, step) : undefined;
      if (tooFine !== undefined) return tooFine;
    }
    return undefined;
  }

  #originOf(value: Value): Value {
    let step = this.flow.steps[value];
    for (; step.kind === "delay"; step = this.flow.steps[value]) value = step.next;
    return value;
  }

  #planSum(value: Value, step: Sum): Value | undefined {
    const { words, sums, flow } = this.program;
    const isWide = step.role === "wide";
    if (isWide && step.terms.length === 1 && step.terms[0].multiplies) return this.#planProduct(value, step);
    const own = isWide ? -Infinity : words[value].fraction;
    const roomFor = (terms: readonly Term[]): number => {
      // The bound includes one step of the result, because rounding adds half a step.
      const bound = (this.#boundOf(terms) + (isWide ? 0 : 2 ** -own)) * (1 + 1e-9);
      return this.format.accumulator - 1 - Math.ceil(Math.log2(bound));
    };
    const ceiling = isWide ? (this.ceilings.get(value) ?? Infinity) : Infinity;
    const wanted = Math.min(roomFor(step.terms), ceiling);
    let terms = this.#round(step.terms, wanted);
    // Rounding up can cost the last bit of room.
    if (roomFor(terms) < roomFor(step.terms)) terms = this.#round(step.terms, Math.min(wanted, roomFor(terms)));

    const live = terms.filter(({ gain }) => gain !== 0);
    const fractionOf = ({ source, gain }: Term): number => words[source].fraction + dyadic(gain).fraction;
    const fraction = Math.max(live.length === 0 && isWide ? 0 : own, ...live.map(fractionOf));
    if (fraction > Math.min(roomFor(terms), ceiling)) {
      const finest = live.find((term) => fractionOf(term) === fraction);
      return finest ? this.#originOf(finest.source) : value;
    }
    if (step.terms.some((term) => term.multiplies && term.gain !== 0 && this.#naturalFraction(term) < own)) {
      this.fits = false;
    }
    flow.steps[value] = { ...step, terms };
    sums.set(value, {
      terms: live.map((term) => ({
        source: term.source,
        coefficient: dyadic(term.gain).odd,
        shift: fraction - fractionOf(term),
      })),
      dropped: isWide ? 0 : fraction - own,
      mayOverflow: !isWide && this.#boundOf(terms) + 2 ** -own >= this.#bounds[value],
    });
    if (isWide) {
      words[value].fraction = fraction;
      this.#bounds[value] = this.#boundOf(terms);
    }
    return undefined;
  }

  /**
   * A one-multiplier stage multiplies the difference of two signals at very different levels, which is longer than a
   * word. Shortening the coefficient would move the poles, so the product's lowest bits go instead.
   */
  #planProduct(value: Value, step: Sum): undefined {
    const { words, sums, flow } = this.program;
    const { accumulator, coefficients, state, samples } = this.format;
    const room = accumulator - 1 - Math.ceil(Math.log2(this.#boundOf(step.terms) * (1 + 2 ** (1 - coefficients))));
    const kept = Math.min(room, this.ceilings.get(value) ?? Infinity);
    // Cutting no more bits than this keeps both partial products inside the accumulator.
    const maxCut = Math.min(accumulator - coefficients, state, samples) - 1;
    const terms = this.#round(step.terms, kept + maxCut);
    const [{ gain, source }] = terms;
    const { odd, fraction } = gain === 0 ? { odd: 0, fraction: 0 } : dyadic(gain);
    const exact = words[source].fraction + fraction;
    words[value].fraction = Math.min(exact, kept);
    const product = { source, coefficient: odd, shift: words[value].fraction - exact };
    flow.steps[value] = { ...step, terms };
    sums.set(value, { terms: gain === 0 ? [] : [product], dropped: 0, mayOverflow: false });
    this.#bounds[value] = this.#boundOf(terms) + 2 ** -words[value].fraction;
    return undefined;
  }

  #boundOf(terms: readonly Term[]): number {
    return sum(terms.map(({ gain, source }) => Math.abs(gain) * this.#bounds[source]));
  }

  /** The fraction bits of a product whose coefficient fills its word. */
  #naturalFraction({ gain, source }: Term): number {
    return this.program.words[source].fraction + this.format.coefficients - 1 - Math.ceil(Math.log2(Math.abs(gain)));
  }

  /** Rounds each coefficient so that its product has at most `maxFraction` fraction bits. */
  #round(terms: readonly Term[], maxFraction: number): Term[] {
    const products = terms.filter(({ gain }) => gain !== 0);
    const shared = this.sharesPoint ? Math.min(...products.map((term) => this.#naturalFraction(term))) : Infinity;
    return terms.map((term) => {
      if (!term.multiplies || term.gain === 0) return term;
      const fraction = Math.min(maxFraction, shared, this.#naturalFraction(term));
      const scale = 2 ** (fraction - this.program.words[term.source].fraction);
      return { ...term, gain: roundToEven(term.gain * scale) / scale };
    });
  }
}
