/** Where the kernel finds the numbers of two blocks that share a vector. */
import { get, i32, plus, VECTOR, VECTOR_BYTES } from "../../../kernel/wasm/wat.js";
import type { Block } from "../blocks.js";
import { type LaneEmitter, type Place, textOf, type Value } from "./lane-emitter.js";
import { type FamilyPlan, formIndices, type KernelPlan, pairsOf } from "./plan.js";
import { type Factors, packFactors, unpackFactors } from "./ud-steps.js";

/** The parts of a row in the smoother's ring: those of a `SmootherGain`, then the innovation and its NIS. */
export function recordLayout({ states, readings }: KernelPlan) {
  const innovation = 2 * states + 2 * states * states;
  return {
    base: 0,
    predicted: states,
    gain: 2 * states,
    covarianceSqrt: 2 * states + states * states,
    innovation,
    nis: innovation + readings,
    length: innovation + readings + 1,
  };
}

export class Pair {
  readonly size: number;
  /** How many vectors its x and factors take. */
  readonly length: number;

  /** `offset` counts the vectors before its own in the kernel's state. */
  constructor(
    readonly plan: KernelPlan,
    readonly family: FamilyPlan,
    readonly blocks: readonly Block[],
    readonly offset: number,
  ) {
    this.size = blocks[0].states.length;
    this.length = formIndices(blocks[0], plan.states).length;
  }

  loadState(code: LaneEmitter, address: string): Value[] {
    return this.blocks[0].states.map((_, i) => code.keep(this.#load(address, i)));
  }

  loadFactors(code: LaneEmitter, address: string): Factors {
    const packed = Array.from({ length: this.length - this.size }, (_, i) => this.#load(address, this.size + i));
    return unpackFactors(code.variables(packed), this.size);
  }

  store(code: LaneEmitter, address: string, x: readonly Value[], factors: Factors): void {
    for (const [i, value] of [...x, ...packFactors(factors)].entries())
      code.lines.push(VECTOR.f64.store(address, textOf(value), (this.offset + i) * VECTOR_BYTES));
  }

  /** Writes a value for each state, or for each reading, to the present frame of a port. */
  output(code: LaneEmitter, port: string, of: keyof Block, values: readonly Value[]): void {
    for (const [i, value] of values.entries()) code.scatter(this.inPort(port, of, i), value);
  }

  inPort(port: string, of: keyof Block, index: number, stride = "stride"): Place[] {
    return this.blocks.map((block) => [plus(port, i32("mul", stride, block[of][index])), 0]);
  }

  /** In the ring's row at the local `record`: entry `i` of a vector that starts at `start`. */
  inVector(start: number, of: keyof Block, i: number): Place[] {
    return this.blocks.map((block) => [get("record"), start + block[of][i]]);
  }

  inMatrix(start: number, i: number, j: number): Place[] {
    return this.blocks.map(({ states }) => [get("record"), start + states[i] * this.plan.states + states[j]]);
  }

  #load(address: string, index: number): string {
    return VECTOR.f64.load(address, (this.offset + index) * VECTOR_BYTES);
  }
}

export function listPairs(plan: KernelPlan): Pair[] {
  const pairs: Pair[] = [];
  let offset = 0;
  for (const family of plan.families) {
    for (const blocks of pairsOf(family)) {
      const pair = new Pair(plan, family, blocks, offset);
      pairs.push(pair);
      offset += pair.length;
    }
  }
  return pairs;
}
