import { History } from "../history.js";
import type { Parts } from "../parts.js";
import { SAMPLE_BYTES } from "../wat.js";
import { addressOf, type Region, type Workspace } from "../workspace.js";
import { type AdaptiveBlock, type AdaptiveFilter, clearParts } from "./filter.js";
import { lmsKernel } from "./lms-kernel.js";

export interface LmsSettings {
  taps: number;
  step: number;
  /** The share of each weight that is lost at each update. */
  leakage: number;
  /** Divides the step by the energy in the window. */
  normalised: boolean;
}

/** Leaking weights are cleared below this, once a lap, so that they do not linger as subnormal numbers. */
const SMALLEST_WEIGHT = 1e-100;

/** Widrow and Hoff's LMS (1960), and its normalised form. */
export class Lms implements AdaptiveFilter {
  readonly #settings: LmsSettings;
  readonly #workspace: Workspace;
  readonly #adapt;
  readonly #history: History;
  /** Oldest sample first. */
  readonly #weights: Region;
  readonly #steps: Region;
  /** The share of a weight to keep when paused, and when adapting. */
  readonly #keep: Region;
  /** The window's energy; the same summed afresh over this lap, which then replaces it; the position in the lap. */
  readonly #energy = new Float64Array(3);

  constructor(workspace: Workspace, capacity: number, settings: LmsSettings) {
    this.#settings = settings;
    this.#workspace = workspace;
    this.#adapt = workspace.instance(lmsKernel(settings.taps, settings.leakage > 0)).adapt;
    this.#history = new History(workspace, settings.taps, capacity);
    this.#weights = workspace.allocate(settings.taps);
    this.#steps = workspace.allocate(capacity);
    this.#keep = workspace.hold([1, 1 - settings.leakage]);
    // V8 compiles a WebAssembly function at its first call, which must not fall in a block.
    this.#adapt(0, this.#weights.address, this.#history.addressOfLast(settings.taps - 1), 0, 0, 0, 0, 0);
  }

  run(block: AdaptiveBlock, from: number, to: number, adapts: boolean): void {
    const { taps, leakage } = this.#settings;
    const { channel } = block;
    while (from < to) {
      const frames = leakage > 0 ? Math.min(to - from, taps - this.#energy[2]) | 0 : to - from;
      this.#history.append(addressOf(block.reference, block.referenceChannel, from), frames);
      this.#findSteps(block.floors, from, frames);
      if (!adapts) this.#steps.values.fill(0, 0, frames);
      this.#adapt(
        frames,
        this.#weights.address,
        this.#history.addressOfLast(frames + taps - 1),
        addressOf(block.primary, channel, from),
        this.#steps.address,
        this.#keep.address + (adapts ? SAMPLE_BYTES : 0),
        addressOf(block.error, channel, from),
        addressOf(block.estimate, channel, from),
      );
      if (leakage > 0 && this.#energy[2] === 0) this.#clearSmallWeights();
      from += frames;
    }
  }

  restart(): void {
    clearParts(this.state());
  }

  state(): Parts {
    return { weights: this.#weights.values, past: this.#history.kept as Float64Array, energy: this.#energy };
  }

  weights(): number[] {
    return [...this.#weights.values].reverse();
  }

  #findSteps(floors: Float64Array, from: number, frames: number): void {
    const { taps, step, normalised } = this.#settings;
    const { doubles } = this.#workspace;
    const steps = this.#steps.values;
    const first = this.#history.addressOfLast(frames) >> 3;
    let energy = this.#energy[0];
    let fresh = this.#energy[1];
    let position = this.#energy[2] | 0;
    for (let frame = 0; frame < frames; frame++) {
      const entering = doubles[first + frame];
      const leaving = doubles[first + frame - taps];
      fresh += entering * entering;
      energy += entering * entering - leaving * leaving;
      if (++position === taps) {
        energy = fresh;
        fresh = position = 0;
      }
      // After a loud stretch the running sum is rounding error, and may even be negative.
      if (energy < fresh) energy = fresh;
      const divisor = normalised ? taps * floors[from + frame] + energy : 1;
steps[frame] = divisor > 0 ? step / divisor : 0;
    }
    this.#energy[0] = energy;
    this.#energy[1] = fresh;
    this.#energy[2] = position;
  }

  #clearSmallWeights(): void {
    const { values } = this.#weights;
    for (let tap = 0; tap < values.length; tap++) if (Math.abs(values[tap]) < SMALLEST_WEIGHT) values[tap] = 0;
  }
}
