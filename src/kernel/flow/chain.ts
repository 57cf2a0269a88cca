/** Several cascades in a row as one, whose stages then share SIMD lanes and loops. */
import { times } from "../../math/arrays.js";
import { type FlowGraph, valuesOfKind } from "../../structure/flow-graph.js";
import { type Vectors, vectorsKernel } from "../wasm/vectors.js";
import { addressOf, type Planar, type Workspace } from "../wasm/workspace.js";
import { FlowRunner } from "./runner.js";

export interface ChainLink {
  readonly runner: FlowRunner;
  /** The last sample of each channel that went into the runner. */
  readonly lastInput: Float64Array;
}

/** The signals between the links are never stored, so one more delay, after the stage's own, keeps its last input. */
function withLastInput(stage: FlowGraph): FlowGraph {
  return { ...stage, steps: [...stage.steps, { kind: "delay", next: valuesOfKind(stage, "input")[0] }] };
}

/**
 * Does the work of recursive runners of one precision, with the same bits. It takes their state at its first block, and
 * holds it until `release`.
 */
export class FlowChain {
  readonly #links: readonly ChainLink[];
  readonly #whole: FlowRunner;
  readonly #overflows = { count: 0 };
  readonly #vectors: Vectors;
  /** Each delay's cell in its link's runner, and in the whole. */
  readonly #linkCells: Int32Array;
  readonly #wholeCells: Int32Array;
  /** The cell in the whole of each link's last input, for each channel in turn. */
  readonly #lastCells: Int32Array;
  /** Where the whole's state is kept during a block, in case the block has to be undone. */
  readonly #backup: number;
  #holdsState = false;

  constructor(workspace: Workspace, links: readonly ChainLink[]) {
    const [{ runner: first, lastInput }] = links;
    const channels = lastInput.length;
    const stages = links.flatMap(({ runner }) => runner.stages.map(withLastInput));
    this.#links = links;
    this.#whole = new FlowRunner(workspace, stages, first.precision, channels, this.#overflows);
    this.#vectors = workspace.instance(vectorsKernel);
    this.#backup = workspace.reserve(this.#whole.stateRegion.length);

    const [linkCells, wholeCells, lastCells] = times(3, (): number[] => []);
    const { cells } = this.#whole;
    let next = 0;
    for (let channel = 0; channel < channels; channel++) {
      for (const { runner } of links) {
        let own = (channel * runner.cells.length) / channels;
        for (const [index, stage] of runner.stages.entries()) {
          for (const _ of valuesOfKind(stage, "delay")) {
            linkCells.push(runner.cells[own++]);
            wholeCells.push(cells[next++]);
          }
          if (index === 0) lastCells.push(cells[next]);
          next++;
        }
      }
    }
    this.#linkCells = Int32Array.from(linkCells);
    this.#wholeCells = Int32Array.from(wholeCells);
    this.#lastCells = Int32Array.from(lastCells);
  }

  /**
   * Filters one block. If any sample on the way is missing or overflows, it changes no state and gives false: each
   * link's node must then deal with that itself.
   */
  process(input: Planar & { readonly isFinite: boolean }, output: Planar, frames: number): boolean {
    if (!input.isFinite && !this.#isFinite(input, frames)) return false;
    this.#holdsState ||= this.#takeState();
    if (!this.#holdsState) return false;

    const whole = this.#whole;
    const { position } = whole;
    const { address, length } = whole.stateRegion;
    this.#vectors.copy(length, this.#backup, address);
    this.#overflows.count = 0;
    whole.process(input, output, 0, frames);
    // An infinite sample stays in the recursion that follows it, until that is cleared and counted as an overflow.
    if (this.#overflows.count > 0 || !this.#isStateFinite()) {
      this.#vectors.copy(length, address, this.#backup);
      whole.position = position;
      return false;
    }
    // The kernel's copy of the first link's input may have been rounded to f32.
    const { lastInput } = this.#links[0];
    for (let channel = 0; channel < lastInput.length; channel++)
      lastInput[channel] = input.channels[channel][frames - 1];
    return true;
  }

  /** Gives the state back to the links. Call it before they are run, read or changed. */
  release(): void {
    if (!this.#holdsState) return;
    this.#holdsState = false;
    const { numbers, position } = this.#whole;
    const links = this.#links;
    for (let index = 0; index < this.#linkCells.length; index++)
      numbers[this.#linkCells[index]] = numbers[this.#wholeCells[index]];
    for (let index = 0; index < links.length; index++) {
      const { runner, lastInput } = links[index];
      runner.position = position;
      for (let channel = 0; index > 0 && channel < lastInput.length; channel++)
        lastInput[channel] = numbers[this.#lastCells[channel * links.length + index]];
    }
  }

  /** Gives false if the runners flush their subnormals at different frames. */
  #takeState(): boolean {
    const { numbers } = this.#whole;
    const links = this.#links;
    this.#whole.position = links[0].runner.position;
    for (let index = 0; index < this.#linkCells.length; index++)
      numbers[this.#wholeCells[index]] = numbers[this.#linkCells[index]];
    for (let index = 0; index < links.length; index++) {
      const { runner, lastInput } = links[index];
      if (runner.position !== this.#whole.position) return false;
      for (let channel = 0; channel < lastInput.length; channel++)
        numbers[this.#lastCells[channel * links.length + index]] = lastInput[channel];
    }
    return true;
  }

  #isStateFinite(): boolean {
    const { precision, stateRegion, numbers, cells } = this.#whole;
    if (precision === "f64") return this.#vectors.allFinite(stateRegion.length, stateRegion.address) === 1;
    for (let index = 0; index < cells.length; index++) if (!Number.isFinite(numbers[cells[index]])) return false;
    return true;
  }

  #isFinite(signal: Planar, frames: number): boolean {
    for (let channel = 0; channel < signal.channels.length; channel++)
      if (!this.#vectors.allFinite(frames, addressOf(signal, channel))) return false;
    return true;
  }
}
