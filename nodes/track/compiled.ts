import { FORMS } from "../../src/algorithms/kalman/forms/forms.js";
import type { LinearDynamics } from "../../src/algorithms/kalman/propagation/dynamics.js";
import { countOperations, findPattern } from "../../src/algorithms/kalman/wasm/pattern.js";
import { type Layout, planLayout, type UdExports, udKernel } from "../../src/algorithms/kalman/wasm/ud-kernel.js";
import type { Ports, Signal } from "../../src/graph/node.js";
import { addressOf, type Region, type Workspace } from "../../src/kernel/wasm/workspace.js";
import { copy } from "../../src/math/linalg/dense.js";
import type { Port } from "./report.js";
import { LAST_TIME, NIS_DEGREES, NIS_TOTAL, type Tracker } from "./tracker.js";

/** Beyond these, unrolled code takes longer to assemble than it is likely to save. */
const MAX_OPERATIONS = 8000;
const MAX_STATES = 64;

/**
 * Runs a tracker's ordinary frames through the unrolled UD kernel: those that are complete, in time order and inside
 * the gate. It changes no bit of the result, only the speed.
 */
export class CompiledFilter {
  readonly #at: Layout;
  readonly #data: Region;
  /** The indices in the form's memory of the entries that the kernel takes to be zero. */
  readonly #uncorrelated: number[] = [];
  #loadedVersion = -1;

  /** Gives undefined for a tracker that needs more than the kernel does. */
  static of(tracker: Tracker, workspace: Workspace): CompiledFilter | undefined {
    const { model, params, observation, transition } = tracker;
    const { dynamics } = model;
    const { states, readings, rows, mixing, variances } = observation;
    const isPlain =
      FORMS[params.form].hasKernel && params.variance === "diagonal" && !tracker.smootherGain && !tracker.stepper;
    if (!isPlain || !dynamics || model.view || states > MAX_STATES) return undefined;
    observation.select(new Float64Array(readings), new Float64Array(readings), model.H, model.R);
    const { continuous } = dynamics;
    if (!continuous) dynamics.prepare(transition);
    const pattern = findPattern({
      states,
      readings,
      transition: continuous?.A ?? transition.F,
      isContinuous: continuous !== undefined,
      noise: continuous?.Qc ?? transition.noise,
      H: model.H,
      rows,
      mixing,
    });
    if (variances.includes(0) || countOperations(pattern) > MAX_OPERATIONS) return undefined;
    return new CompiledFilter(tracker, dynamics, workspace.instance(udKernel(pattern)), workspace, pattern.group);
  }

  private constructor(
    readonly tracker: Tracker,
    readonly dynamics: LinearDynamics,
    readonly kernel: UdExports,
    workspace: Workspace,
    group: readonly number[],
  ) {
    const { states, readings, rows, mixing, variances } = tracker.observation;
    const at = planLayout(states, readings);
    this.#at = at;
    this.#data = workspace.allocate(at.length);
    const { values } = this.#data;
    values.set(tracker.model.H, at.H);
    values.set(rows, at.rows);
    values.set(mixing, at.mixing);
    values.set(variances, at.variances);
    values[at.maxNis] = tracker.maxNis;
    for (let i = 0; i < states; i++) {
      for (let j = 0; j < i; j++) if (group[i] !== group[j]) this.#uncorrelated.push(at.U + i * states + j);
    }
  }

  /** Filters from `from` for as long as the frames are ordinary, and gives the first frame that it did not filter. */
  run(input: Signal, outputs: Ports<Port>, from: number, frames: number): number {
    if (!this.#fitsState()) return from;
    const { form, progress, reading } = this.tracker;
    const { values } = this.#data;
    const at = this.#at;
    copy(values, 0, form.memory, 0, at.F);
    values[at.nisTotal] = progress[NIS_TOTAL];
    let frame = from;
    while (frame < frames) {
      const wanted = this.#prepareRun(input.time, frame, frames);
      if (wanted === 0) break;
      const done = this.#runKernel(input, outputs, frame, wanted);
      frame += done;
      if (done > 0 && input.time) progress[LAST_TIME] = input.time[frame - 1];
      else if (done > 0) progress[LAST_TIME] = Number.NaN;
      if (done < wanted) break;
    }
    copy(form.memory, 0, values, 0, at.F);
    progress[NIS_TOTAL] = values[at.nisTotal];
    progress[NIS_DEGREES] += (frame - from) * reading.length;
    return frame;
  }

  #runKernel(input: Signal, { state, variance, innovation, nis }: Ports<Port>, frame: number, count: number): number {
    return this.kernel.run(
      count,
      this.#data.address,
      addressOf(input, 0, frame),
      input.stride,
      addressOf(state, 0, frame),
      addressOf(variance, 0, frame),
      addressOf(innovation, 0, frame),
      addressOf(nis, 0, frame),
      state.stride,
    );
  }

  /**
   * Whether the kernel can take over. A prior, or the model before an edit, may have correlated states that this model
   * keeps apart.
   */
  #fitsState(): boolean {
    const { memory } = this.tracker.form;
    for (let i = 0; i < this.#uncorrelated.length; i++) if (memory[this.#uncorrelated[i]] !== 0) return false;
    return this.tracker.isSettled;
  }

  /** Loads the transition that leads to frame `from`, and gives how many frames in a row have that transition. */
  #prepareRun(time: Float64Array | undefined, from: number, frames: number): number {
    const { transition, model, progress, period } = this.tracker;
    transition.seconds = period;
    if (time) transition.seconds = time[from] - progress[LAST_TIME];
    const { seconds } = transition;
    if (model.isContinuous ? !(seconds > 0) : seconds < 0) return 0;
    let end = time ? from + 1 : frames;
    // The search is bounded, as a gap soon after `from` would have it repeated for the frames that follow.
    for (; time && end < frames && end < from + 64; end++) {
      const next = time[end] - time[end - 1];
      if (model.isContinuous ? next !== seconds : next < 0) break;
    }
    this.dynamics.prepare(transition);
    if (transition.version !== this.#loadedVersion) {
      const { values } = this.#data;
      copy(values, this.#at.F, transition.F, 0, transition.F.length);
      copy(values, this.#at.noise, transition.noise, 0, transition.noise.length);
      copy(values, this.#at.weights, transition.weights, 0, transition.size);
      this.#loadedVersion = transition.version;
    }
    return end - from;
  }
}
