import { sum } from "../../math/arrays.js";
import { SUBNORMAL_GUARD } from "../../math/scalar.js";
import { recursions, steadyState } from "../../structure/analysis/state-space.js";
import { type Cascade, series, valuesOfKind } from "../../structure/flow-graph.js";
import type { Counter, FilterRunner, RunnerState } from "../runner.js";
import { ObjectCache } from "../wasm/cache.js";
import type { Precision } from "../wasm/wat.js";
import { addressOf, type Planar, type Workspace } from "../wasm/workspace.js";
import { Pass, type PassPlan, planPasses } from "./passes.js";

/** Subnormals are flushed, and overflow is looked for, whenever the stream has moved on by this many frames. */
const FLUSH_PERIOD = 512;

/**
 * WebAssembly cannot flush subnormal numbers, which some processors handle very slowly, and a decaying filter would
 * circle among them for ever. A recursion is cleared once all of it is below this, far under any signal.
 */
export const CLEARED_BELOW: Record<Precision, number> = { f64: SUBNORMAL_GUARD, f32: 1e-28 };

interface CascadePlan {
  passes: PassPlan[];
  delayCounts: number[];
  /** The delays of each recursion. */
  loops: number[][];
}

/** Thousands of streams may run one filter, and they share its plan. */
const plans = new ObjectCache<Cascade, CascadePlan>(16);

function planFor(stages: Cascade, precision: Precision, channels: number): CascadePlan {
  return plans.get(stages, `${precision} ${channels}`, () => ({
    passes: planPasses(stages, precision, channels),
    delayCounts: stages.map((stage) => valuesOfKind(stage, "delay").length),
    loops: recursions(series(stages)),
  }));
}

/** Runs a cascade of flow graphs on compiled kernels. */
export class FlowRunner implements FilterRunner {
  readonly #workspace: Workspace;
  readonly #stages: Cascade;
  readonly #isDouble: boolean;
  readonly #negligible: number;
  readonly #overflows: Counter;
  readonly #passes: Pass[];
  readonly #delayCount: number;
  /** Where each delay of each channel lies in memory. */
  readonly #cells: Int32Array;
  /** The cells of each recursion of each channel. */
  readonly #recursions: number[][] = [];
  #steadyState: number[] | undefined;
  #position = 0;

  constructor(workspace: Workspace, stages: Cascade, precision: Precision, channels: number, overflows: Counter) {
    this.#workspace = workspace;
    this.#stages = stages;
    this.#isDouble = precision === "f64";
    this.#negligible = CLEARED_BELOW[precision];
    this.#overflows = overflows;
    const { passes, delayCounts, loops } = planFor(stages, precision, channels);
    this.#passes = passes.map((plan) => new Pass(workspace, precision, plan));

    const delaysBefore = (stage: number): number => sum(delayCounts.slice(0, stage));
    this.#delayCount = sum(delayCounts);
    this.#cells = new Int32Array(channels * this.#delayCount);
    for (const pass of this.#passes) {
      for (const [lane, { channel, first, end }] of pass.lanes.entries()) {
        const start = channel * this.#delayCount + delaysBefore(first);
        for (let index = delaysBefore(end) - delaysBefore(first) - 1; index >= 0; index--) {
          this.#cells[start + index] = pass.delayCell(index, lane);
        }
      }
    }
    for (const places of loops) {
      for (let channel = 0; channel < channels; channel++) {
        this.#recursions.push(places.map((place) => this.#cells[channel * this.#delayCount + place]));
      }
    }
  }

  process(input: Planar, output: Planar, from: number, to: number): void {
    const passes = this.#passes;
    while (from < to) {
      const frames = Math.min(to - from, FLUSH_PERIOD - this.#position);
      for (let index = 0; index < passes.length; index++) {
        const pass = passes[index];
        const target = addressOf(output, pass.channel, from);
        pass.run(frames, pass.isFirst ? addressOf(input, pass.channel, from) : target, target, output.stride);
      }
      from += frames;
      this.#position = (this.#position + frames) % FLUSH_PERIOD;
      if (this.#position === 0) this.#flushSubnormals();
    }
  }

  settle(channel: number, level: number): void {
    this.#steadyState ??= steadyState(this.#stages);
    for (const [place, value] of this.#steadyState.entries()) {
      this.#numbers[this.#cells[channel * this.#delayCount + place]] = value * level;
    }
  }

  snapshot(): RunnerState {
    return {
      memory: Float64Array.from(this.#cells, (cell) => this.#numbers[cell]),
      position: Float64Array.of(this.#position),
    };
  }

  restore({ memory, position }: RunnerState): void {
    for (const [index, cell] of this.#cells.entries()) this.#numbers[cell] = memory[index];
    this.#position = position[0] & (FLUSH_PERIOD - 1);
  }

  get #numbers(): Float64Array | Float32Array {
    return this.#isDouble ? this.#workspace.doubles : this.#workspace.singles;
  }

  /**
   * Clears whole feedback loops. Clearing part of one would excite it, and could keep it ringing just above the
   * threshold.
   */
  #flushSubnormals(): void {
    const numbers = this.#numbers;
    for (let index = 0; index < this.#recursions.length; index++) {
      const cells = this.#recursions[index];
      let size = 0;
      for (let place = 0; place < cells.length; place++) size += Math.abs(numbers[cells[place]]);
      if (size >= this.#negligible && size < Infinity) continue;
      if (!(size < Infinity)) this.#overflows.count++;
      for (let place = 0; place < cells.length; place++) numbers[cells[place]] = 0;
    }
  }
}
