import { SUBNORMAL_GUARD } from "../../math/scalar.js";
import { steadyState } from "../../structure/analysis/state-space.js";
import type { Cascade } from "../../structure/flow-graph.js";
import type { Counter, FilterRunner, RunnerState } from "../runner.js";
import { ObjectCache } from "../wasm/cache.js";
import { type Precision, SAMPLE_BYTES, VECTOR, VECTOR_BYTES } from "../wasm/wat.js";
import { addressOf, type Planar, type Workspace } from "../wasm/workspace.js";
import type { FlowLoop } from "./compile.js";
import { type CascadePlan, planCascade } from "./passes.js";

/** Subnormals are flushed, and overflow is looked for, whenever the stream has moved on by this many frames. */
const FLUSH_PERIOD = 512;

/**
 * WebAssembly cannot flush subnormal numbers, which some processors handle very slowly, and a decaying filter would
 * circle among them for ever. A recursion is cleared once all of it is below this, far under any signal.
 */
export const CLEARED_BELOW: Record<Precision, number> = { f64: SUBNORMAL_GUARD, f32: 1e-28 };

/** Thousands of streams may run one filter, and they share its plan. */
const plans = new ObjectCache<Cascade, CascadePlan>(16);

/** A pass with its kernel and its addresses in one graph's memory. */
interface BoundPass {
  run: FlowLoop;
  coefficients: number;
  state: number;
  channel: number;
  /** Whether it reads the filter's input, and not what an earlier pass wrote. */
  isFirst: boolean;
}

/** Runs a cascade of flow graphs on compiled kernels. */
export class FlowRunner implements FilterRunner {
  /** Where each delay of each channel lies, as an index into `numbers`. */
  readonly cells: readonly number[];
  /** The memory that holds all of those cells. Its length counts f64 numbers. */
  readonly stateRegion: { readonly address: number; readonly length: number };
  /** Frames since subnormals were last flushed. */
  position = 0;
  readonly #workspace: Workspace;
  readonly #isDouble: boolean;
  readonly #overflows: Counter;
  readonly #passes: BoundPass[];
  /** The cells of each recursion of each channel, counted from `#firstCell`. */
  readonly #recursions: readonly (readonly number[])[];
  readonly #firstCell: number;
  #steadyState: number[] | undefined;

  constructor(
    workspace: Workspace,
    readonly stages: Cascade,
    readonly precision: Precision,
    channels: number,
    overflows: Counter,
  ) {
    const { layout, passes } = plans.get(stages, `${precision} ${channels}`, () =>
      planCascade(stages, precision, channels),
    );
    const width = VECTOR[precision].lanes;
    const { vectors } = layout;
    const address = workspace.reserve(((vectors.state + vectors.coefficients) * VECTOR_BYTES) / SAMPLE_BYTES);
    this.stateRegion = { address, length: (vectors.state * VECTOR_BYTES) / SAMPLE_BYTES };
    this.#workspace = workspace;
    this.#isDouble = precision === "f64";
    this.#overflows = overflows;
    this.#recursions = layout.recursions;
    this.#firstCell = (address / VECTOR_BYTES) * width;
    this.cells = layout.cells.map((cell) => this.#firstCell + cell);

    const { numbers } = this;
    this.#passes = layout.passes.map(({ lanes, coefficients: own, state }, pass) => {
      const coefficients = vectors.state + own;
      const { kernel, gains } = passes[pass];
      for (let lane = 0; lane < gains.length; lane++) {
        for (let index = 0; index < gains[lane].length; index++)
          numbers[this.#firstCell + (coefficients + index) * width + lane] = gains[lane][index];
      }
      return {
        run: workspace.instance(kernel).run,
        coefficients: address + coefficients * VECTOR_BYTES,
        state: address + state * VECTOR_BYTES,
        channel: lanes[0].channel,
        isFirst: lanes[0].first === 0,
      };
    });
  }

  get isRecursive(): boolean {
    return this.#recursions.length > 0;
  }

  /** The graph's whole memory, as numbers of this precision. */
  get numbers(): Float64Array | Float32Array {
    return this.#isDouble ? this.#workspace.doubles : this.#workspace.singles;
  }

  process(input: Planar, output: Planar, from: number, to: number): void {
    const passes = this.#passes;
    while (from < to) {
      const frames = Math.min(to - from, FLUSH_PERIOD - this.position);
      for (let index = 0; index < passes.length; index++) {
        const { run, coefficients, state, channel, isFirst } = passes[index];
        const target = addressOf(output, channel, from);
        run(frames, coefficients, state, isFirst ? addressOf(input, channel, from) : target, target, output.stride);
      }
      from += frames;
      this.position = (this.position + frames) % FLUSH_PERIOD;
      if (this.position === 0) this.#flushSubnormals();
    }
  }

  settle(channel: number, level: number): void {
    this.#steadyState ??= steadyState(this.stages);
    const { length } = this.#steadyState;
    for (const [place, value] of this.#steadyState.entries())
      this.numbers[this.cells[channel * length + place]] = value * level;
  }

  /** Sets `position` to what it is after `frames` of a stream. */
  seek(frames: number): void {
    this.position = frames & (FLUSH_PERIOD - 1);
  }

  snapshot(): RunnerState {
    const { cells, numbers } = this;
    const state = { memory: new Float64Array(cells.length), position: new Float64Array(1) };
    for (let index = 0; index < cells.length; index++) state.memory[index] = numbers[cells[index]];
    state.position[0] = this.position;
    return state;
  }

  restore({ memory, position }: RunnerState): void {
    const { cells, numbers } = this;
    for (let index = 0; index < cells.length; index++) numbers[cells[index]] = memory[index];
    this.seek(position[0]);
  }

  /**
   * Clears whole feedback loops. Clearing part of one would excite it, and could keep it ringing just above the
   * threshold.
   */
  #flushSubnormals(): void {
    const { numbers } = this;
    const first = this.#firstCell;
    const negligible = this.#isDouble ? CLEARED_BELOW.f64 : CLEARED_BELOW.f32;
    for (let index = 0; index < this.#recursions.length; index++) {
      const cells = this.#recursions[index];
      let size = 0;
      for (let place = 0; place < cells.length; place++) size += Math.abs(numbers[first + cells[place]]);
      if (size >= negligible && size < Infinity) continue;
      if (!(size < Infinity)) this.#overflows.count++;
      for (let place = 0; place < cells.length; place++) numbers[first + cells[place]] = 0;
    }
  }
}
