/** Adaptive lattices, whose cost grows with the taps and not with their square. */
import type { ChannelState } from "../../kernel/buffers/channel-state.js";
import { SAMPLE_BYTES } from "../../kernel/wasm/wat.js";
import { addressOf, type Planar, type Region, type Workspace } from "../../kernel/wasm/workspace.js";
import { type AdaptiveBlock, type AdaptiveFilter, clearState, findStartEnergy } from "./filter.js";
import { type LatticeLoops, type LatticeRule, latticeKernel, STAGE_ARRAYS } from "./lattice-kernel.js";

export interface LatticeSettings {
  taps: number;
  forgetting: number;
  /** Every energy starts as 1 / P0. Without it, they start from the size of the first samples. */
  P0?: number | undefined;
}

const FORWARD_ENERGY = STAGE_ARRAYS.indexOf("forwardEnergy");
const BACKWARD_ENERGY = STAGE_ARRAYS.indexOf("backwardEnergy");
const CONVERSIONS = STAGE_ARRAYS.indexOf("conversions");

/**
 * A lattice joint-process estimator. Stage m turns the forward and backward prediction errors f and b of order m into
 * those of order m + 1, and its ladder coefficient takes b out of what is left of the primary:
 *   f′[n] = f[n] − forwardReflection·b[n−1],   b′[n] = b[n−1] − backwardReflection·f[n],   e′[n] = e[n] − ladder·b[n].
 * `rule` is how the coefficients are learned.
 */
export class Lattice implements AdaptiveFilter {
  readonly #settings: LatticeSettings;
  readonly #loops: LatticeLoops;
  /** A row for each of `STAGE_ARRAYS`. */
  readonly #stages: Planar;
  readonly #forgetting: Region;

  constructor(workspace: Workspace, rule: LatticeRule, settings: LatticeSettings) {
    this.#settings = settings;
    this.#stages = workspace.planar(STAGE_ARRAYS.length, settings.taps);
    this.#forgetting = workspace.hold([settings.forgetting]);
    this.#loops = workspace.instance(latticeKernel(rule, settings.taps, this.#stages.stride));
    // V8 compiles a WebAssembly function at its first call, which must not fall in a block.
    for (const loop of [this.#loops.filter, this.#loops.adapt]) loop(0, 0, 0, 0, 0, 0, 0, 0);
  }

  run(block: AdaptiveBlock, from: number, to: number, adapts: boolean): void {
    const { channel } = block;
    while (from < to) {
      const isRunning = !adapts || this.#stages.channels[BACKWARD_ENERGY][0] > 0 || this.#start(block, from);
      const frames = isRunning ? to - from : 1;
      (adapts && isRunning ? this.#loops.adapt : this.#loops.filter)(
        frames,
        this.#stages.address,
        this.#forgetting.address,
        block.floors.address + from * SAMPLE_BYTES,
        addressOf(block.reference, block.referenceChannel, from),
        addressOf(block.primary, channel, from),
        addressOf(block.error, channel, from),
        addressOf(block.estimate, channel, from),
      );
      from += frames;
    }
  }

  restart(): void {
    clearState(this.state());
  }

  state(): ChannelState {
    return Object.fromEntries(STAGE_ARRAYS.map((name, row) => [name, this.#stages.channels[row]]));
  }

  /** The equivalent FIR, by Levinson's recursion. It is exact once the coefficients are steady. */
  weights(): number[] {
    const { ladder, forwardReflection, backwardReflection } = this.state();
    const weights = new Array<number>(ladder.length).fill(0);
    let [forward, backward] = [[1], [1]];
    for (let stage = 0; stage < ladder.length; stage++) {
      for (const [tap, coefficient] of backward.entries()) weights[tap] += ladder[stage] * coefficient;
      const [padded, delayed] = [
        [...forward, 0],
        [0, ...backward],
      ];
      forward = padded.map((coefficient, tap) => coefficient - forwardReflection[stage] * delayed[tap]);
      backward = delayed.map((coefficient, tap) => coefficient - backwardReflection[stage] * padded[tap]);
    }
    return weights;
  }

  details(): Record<string, number[]> {
    const { forwardReflection, ladder } = this.state();
    return { reflection: [...forwardReflection.subarray(0, -1)], ladder: [...ladder] };
  }

  /** Sets the first energies, and gives false if the signals show no scale for them yet. */
  #start(block: AdaptiveBlock, frame: number): boolean {
    const { P0 } = this.#settings;
    const { channels } = this.#stages;
    findStartEnergy(block, frame, channels[BACKWARD_ENERGY]);
    const energy = P0 === undefined ? channels[BACKWARD_ENERGY][0] : 1 / P0;
    if (energy === 0) return false;
    channels[FORWARD_ENERGY].fill(energy);
    channels[BACKWARD_ENERGY].fill(energy);
    channels[CONVERSIONS].fill(1);
    return true;
  }
}
