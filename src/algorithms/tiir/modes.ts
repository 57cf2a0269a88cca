import { SAMPLE_BYTES } from "../../kernel/wasm/wat.js";
import type { Region, Workspace } from "../../kernel/wasm/workspace.js";
import { sum, times } from "../../math/arrays.js";
import { modesKernel, STATES_PER_LINK } from "./kernel.js";
import { type Mode, stateAfter } from "./mode.js";

/** The states of more modes would not stay in registers. */
const MODES_PER_KERNEL = 3;

/**
 * Runs a few modes in one kernel. Cancelling a tail leaves rounding errors, which a pole outside the unit circle
 * amplifies. So each mode has a shadow: a copy that starts from rest and cancels nothing. After the mode's length, the
 * shadow's state replaces the main one, and the shadow starts again.
 */
export class ModeGroup {
  readonly #modes: readonly Mode[];
  readonly #run;
  readonly #ages: number;
  readonly #coefficients: number;
  /** Where each shadow's age is kept in the state, after the kernel's part. */
  readonly #shadowAges: number;

  constructor(workspace: Workspace, modes: readonly Mode[]) {
    const chains = modes.map(({ poles }) => poles.length);
    this.#modes = modes;
    this.#run = workspace.instance(modesKernel(chains)).run;
    this.#ages = workspace.hold(modes.flatMap(({ delay, length }) => [delay, delay + length])).address;
    this.#coefficients = workspace.hold(modes.flatMap(kernelCoefficients)).address;
    this.#shadowAges = STATES_PER_LINK * sum(chains);
    // V8 compiles a WebAssembly function at its first call, which must not fall in a block.
    this.#run(0, 0, 0, this.#ages, this.#coefficients, this.#coefficients);
  }

  get stateSize(): number {
    return this.#shadowAges + this.#modes.length;
  }

  /** Adds to the samples at `output`. `samples` is the address of the first frame's input, with its past before it. */
  run(state: Region, samples: number, output: number, frames: number): void {
    const modes = this.#modes;
    const { values } = state;
    for (let from = 0; from < frames; ) {
      let count = frames - from;
      for (let mode = 0; mode < modes.length; mode++) {
        count = Math.max(1, Math.min(count, (modes[mode].length - values[this.#shadowAges + mode]) | 0));
      }
      const offset = from * SAMPLE_BYTES;
      this.#run(count, output + offset, samples + offset, this.#ages, this.#coefficients, state.address);
      this.#ageShadows(values, count);
      from += count;
    }
  }

  #ageShadows(state: Float64Array, frames: number): void {
    for (let mode = 0, start = 0; mode < this.#modes.length; mode++) {
      const end = start + STATES_PER_LINK * this.#modes[mode].poles.length;
      state[this.#shadowAges + mode] += frames;
      if (state[this.#shadowAges + mode] >= this.#modes[mode].length) {
        state[this.#shadowAges + mode] = 0;
        for (let main = start; main < end; main += 2) {
          state[main] = state[main + 1];
          state[main + 1] = 0;
        }
      }
      start = end;
    }
  }
}

function kernelCoefficients(mode: Mode): number[] {
  const tail = stateAfter(mode, mode.length);
  return mode.poles.flatMap((pole, link) => [pole, mode.head[link], tail[link]].flatMap(({ re, im }) => [re, im]));
}

export function groupModes(workspace: Workspace, modes: readonly Mode[]): ModeGroup[] {
  return times(
    Math.ceil(modes.length / MODES_PER_KERNEL),
    (group) => new ModeGroup(workspace, modes.slice(group * MODES_PER_KERNEL, (group + 1) * MODES_PER_KERNEL)),
  );
}
