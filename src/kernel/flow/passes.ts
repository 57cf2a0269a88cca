/** Spreads a cascade over SIMD lanes. Every plan does the same operations in the same order, and so gives the same bits. */
import { times } from "../../math/arrays.js";
import { type Cascade, coefficientsOf, series, shapeOf, valuesOfKind } from "../../structure/flow-graph.js";
import type { Kernel } from "../wasm/assemble.js";
import { type Precision, SAMPLE_BYTES, VECTOR, VECTOR_BYTES } from "../wasm/wat.js";
import type { Workspace } from "../wasm/workspace.js";
import { type FlowLoop, flowKernel } from "./compile.js";

/**
 * With fewer multiplies in a loop, the processor waits on the recursion. With more, values spill out of its registers.
 */
const MULTIPLIES_PER_PASS = 20;

/** How many frames each lane of a staggered pass trails the one before, so that it never waits for its input. */
const STAGGER = 4;

/** The stages from `first` up to `end`, on one channel. */
interface Lane {
  channel: number;
  first: number;
  end: number;
}

/** The part of a pass that does not depend on the graph's memory, and so can be shared. */
export interface PassPlan {
  lanes: readonly Lane[];
  /** Each lane's coefficients. */
  gains: number[][];
  delays: number;
  allLanes: Kernel<{ run: FlowLoop }>;
  oneLane: Kernel<{ run: FlowLoop }> | undefined;
}

/** One kernel's sweep over a block. Its lanes are either neighbouring channels, or successive stages of one channel. */
export class Pass {
  readonly lanes: readonly Lane[];
  readonly channel: number;
  /** Whether it reads the filter's input, and not what an earlier pass wrote. */
  readonly isFirst: boolean;
  readonly #laneCount: number;
  readonly #laneBytes: number;
  readonly #coefficients: number;
  readonly #state: number;
  readonly #allLanes: FlowLoop;
  /** Only a staggered pass, whose lanes are successive stages of one channel, has this. */
  readonly #oneLane: FlowLoop | undefined;

  constructor(workspace: Workspace, precision: Precision, plan: PassPlan) {
    const { lanes, gains } = plan;
    const vectors = (count: number): number => workspace.allocate((count * VECTOR_BYTES) / SAMPLE_BYTES).address;
    this.lanes = lanes;
    this.channel = lanes[0].channel;
    this.isFirst = lanes[0].first === 0;
    this.#laneCount = lanes.length;
    this.#laneBytes = VECTOR_BYTES / VECTOR[precision].lanes;
    this.#coefficients = vectors(gains[0].length);
    this.#state = vectors(plan.delays);
    this.#allLanes = workspace.instance(plan.allLanes).run;
    this.#oneLane = plan.oneLane && workspace.instance(plan.oneLane).run;

    const numbers = precision === "f64" ? workspace.doubles : workspace.singles;
    for (const [lane, own] of gains.entries())
      for (const [index, gain] of own.entries()) numbers[this.#cell(this.#coefficients, index, lane)] = gain;
  }

  /** Where a lane's delay lies, as an index into the memory's numbers of this precision. */
  delayCell(index: number, lane: number): number {
    return this.#cell(this.#state, index, lane);
  }

  run(frames: number, input: number, output: number, stride: number): void {
    if (this.#oneLane) this.#runStaggered(this.#oneLane, frames, input, output);
    else this.#allLanes(frames, this.#coefficients, this.#state, input, input, output, stride);
  }

  /** The early lanes run ahead alone, then all run together, then the late ones catch up. */
  #runStaggered(oneLane: FlowLoop, frames: number, input: number, output: number): void {
    const last = this.#laneCount - 1;
    const together = frames - last * STAGGER;
    const step = STAGGER * SAMPLE_BYTES;
    for (let lane = 0; lane <= last; lane++) {
      const ahead = together > 0 ? (last - lane) * STAGGER : frames;
      const shift = lane * this.#laneBytes;
      if (ahead > 0)
        oneLane(ahead, this.#coefficients + shift, this.#state + shift, lane === 0 ? input : output, 0, output, 0);
    }
    if (together <= 0) return;
    const lead = last * step;
    this.#allLanes(together, this.#coefficients, this.#state, input + lead, output + lead, output + lead, -step);
    for (let lane = 1; lane <= last; lane++) {
      const shift = lane * this.#laneBytes;
      const resume = output + frames * SAMPLE_BYTES - lane * step;
      oneLane(lane * STAGGER, this.#coefficients + shift, this.#state + shift, resume, 0, resume, 0);
    }
  }

  #cell(table: number, index: number, lane: number): number {
    return (table + index * VECTOR_BYTES) / this.#laneBytes + lane;
  }
}

function planPass(stages: Cascade, precision: Precision, lanes: readonly Lane[]): PassPlan {
  const flows = lanes.map(({ first, end }) => series(stages.slice(first, end)));
  const isStaggered = lanes.some(({ first }) => first !== lanes[0].first);
  return {
    lanes,
    gains: flows.map(coefficientsOf),
    delays: valuesOfKind(flows[0], "delay").length,
    allLanes: flowKernel(flows, precision, lanes.length),
    oneLane: isStaggered ? flowKernel(flows, precision, 1) : undefined,
  };
}

export function planPasses(stages: Cascade, precision: Precision, channels: number): PassPlan[] {
  const width = VECTOR[precision].lanes;
  const shapes = stages.map(shapeOf);
  const multiplies = stages.map((stage) => coefficientsOf(stage).length);

  /** How many stages from `first` on fit in one loop. */
  const fitting = (first: number): number => {
    let count = 1;
    for (let total = multiplies[first]; total + multiplies[first + count] <= MULTIPLIES_PER_PASS; count++) {
      total += multiplies[first + count];
    }
    return count;
  };

  const nextLanes = (channel: number, first: number): Lane[] => {
    const abreast = Math.min(width, channels - channel);
    if (abreast > 1) return times(abreast, (lane) => ({ channel: channel + lane, first, end: first + fitting(first) }));
    let alike = 1;
    while (shapes[first + alike] === shapes[first]) alike++;
    const laneCount = Math.min(width, alike);
    const each = laneCount === 1 ? fitting(first) : Math.min(fitting(first), Math.floor(alike / laneCount));
    return times(laneCount, (lane) => ({ channel, first: first + lane * each, end: first + (lane + 1) * each }));
  };

  const passes: PassPlan[] = [];
  for (let channel = 0; channel < channels; channel += width) {
    for (let first = 0; first < stages.length; ) {
      const lanes = nextLanes(channel, first);
      passes.push(planPass(stages, precision, lanes));
      first = lanes[lanes.length - 1].end;
    }
  }
  return passes;
}
