import { findFamilies } from "../../src/algorithms/kalman/blocks.js";
import type { LinearDynamics } from "../../src/algorithms/kalman/propagation/dynamics.js";
import { listPairs } from "../../src/algorithms/kalman/wasm/pairs.js";
import { fitsKernel, HEADER, type KernelPlan, planKernel } from "../../src/algorithms/kalman/wasm/plan.js";
import { StateLanes } from "../../src/algorithms/kalman/wasm/state-lanes.js";
import { type RunFrames, type UdExports, udKernel } from "../../src/algorithms/kalman/wasm/ud-kernel.js";
import type { Ports, Signal } from "../../src/graph/node.js";
import { SAMPLE_BYTES } from "../../src/kernel/wasm/wat.js";
import { addressOf, type Region, type Workspace } from "../../src/kernel/wasm/workspace.js";
import { describeLinear } from "./models/model.js";
import type { Port } from "./report.js";
import type { SmoothingBuffer } from "./smoothing-buffer.js";
import { LAST_TIME, NIS_DEGREES, NIS_TOTAL, OUTLIERS_IN_A_ROW, type Tracker } from "./tracker.js";

/**
 * Runs a tracker's frames through the unrolled UD kernel, gaps and outliers included. The plain filter is left with the
 * start, jumps and time that runs backwards. Without a lag, this changes no bit of the result, only the speed.
 */
export class CompiledFilter {
  readonly #kernel: UdExports;
  readonly #data: Region;
  readonly #steps: Region;
  readonly #lanes: StateLanes;
  /** For a kernel that is handed each step's transition: pairs of an index in its data and one in each array. */
  readonly #copies: Record<"F" | "noise" | "weights", number[]> | undefined;
  #isShared = false;

  /** Gives undefined for a tracker that needs more than the kernel does. */
  static of(
    tracker: Tracker,
    buffer: SmoothingBuffer | undefined,
    workspace: Workspace,
    capacity: number,
  ): CompiledFilter | undefined {
    const { model, params, observation, transition } = tracker;
    const { dynamics } = model;
    if (params.form !== "ud" || params.variance !== "diagonal" || tracker.stepper || !dynamics || model.view)
      return undefined;
    const linear = describeLinear(model, dynamics);
    const families = findFamilies(linear);
    const zeros = new Float64Array(linear.readings);
    observation.select(zeros, zeros, model.H, model.R);
    if (observation.variances.includes(0) || !fitsKernel(families, buffer !== undefined)) return undefined;
    transition.seconds = tracker.clock.period || 1;
    dynamics.prepare(transition);
    const smooths = buffer !== undefined;
    const { plan, data } = planKernel({ model: linear, families, dynamics, transition, observation, smooths });
    const lanes = new StateLanes(listPairs(plan), plan.states, workspace);
    // The kernel writes only its blocks of the smoother's rows, and so the rest of each must never be other than zero.
    if (buffer && !(lanes.fits(tracker.form.memory) && buffer.moveTo(workspace))) return undefined;
    return new CompiledFilter(tracker, buffer, dynamics, { plan, data, lanes }, workspace, capacity);
  }

  private constructor(
    readonly tracker: Tracker,
    readonly buffer: SmoothingBuffer | undefined,
    readonly dynamics: LinearDynamics,
    { plan, data, lanes }: { plan: KernelPlan; data: number[]; lanes: StateLanes },
    workspace: Workspace,
    capacity: number,
  ) {
    this.#kernel = workspace.instance(udKernel(plan));
    this.#lanes = lanes;
    this.#steps = workspace.allocate(capacity);
    this.#data = workspace.hold(data);
    this.#data.values[HEADER.maxNis] = tracker.maxNis;
    this.#copies = plan.isContinuous && !plan.families[0].series ? listCopies(plan) : undefined;
  }

  /** After an edit: drops any correlation between this model's blocks from the smoother's rows and their source. */
  separateBlocks(): void {
    const { buffer, tracker } = this;
    if (!buffer) return;
    const size = tracker.variances.length;
    this.#lanes.separate(tracker.form.memory);
    const width = buffer.records.length / buffer.rows;
    for (let row = 0; row < buffer.rows; row++) {
      for (const matrix of [2 * size, 2 * size + size * size]) {
        for (const at of this.#lanes.between) {
          const [i, j] = [Math.floor(at / size), at % size];
          buffer.records[row * width + matrix + i * size + j] = buffer.records[row * width + matrix + j * size + i] = 0;
        }
      }
    }
  }

  /** To be called for each block before `run`. */
  measureSteps(time: Float64Array | undefined, frames: number): void {
    const steps = this.#steps.values;
    const { period } = this.tracker.clock;
    if (time) for (let frame = 1; frame < frames; frame++) steps[frame] = time[frame] - time[frame - 1];
    else for (let frame = 1; frame < frames; frame++) steps[frame] = period;
  }

  /** Filters from `from` for as long as it can, and gives the first frame that it did not filter. */
  run(input: Signal, outputs: Ports<Port>, from: number, frames: number): number {
    const { form, progress, clock, isSettled } = this.tracker;
    // A prior, or the model before an edit, may have correlated states that this model keeps apart.
    if (!isSettled || !this.#lanes.fits(form.memory)) return from;
    const { values } = this.#data;
    const steps = this.#steps.values;
    const { time } = input;
    steps[from] = clock.period;
    if (time && !Number.isNaN(progress[LAST_TIME])) steps[from] = time[from] - progress[LAST_TIME];
    this.#lanes.load(form.memory);
    this.#chooseSharing();
    values[HEADER.nisTotal] = progress[NIS_TOTAL];
    values[HEADER.degrees] = progress[NIS_DEGREES];
    const extent = this.buffer?.extent;
    for (let i = 0; extent && i < extent.length; i++) values[HEADER.newest + i] = extent[i];

    let frame = from;
    try {
      while (frame < frames) {
        frame += this.#filter(input, outputs, frame, frames - frame);
        if (frame === frames || this.#loadTransition(frame)) continue;
        if (this.#isShared) this.#isShared = false;
        else if (this.#passOver(input, outputs, frame)) this.tracker.outliers.reject(frame++, false);
        else break;
      }
    } finally {
      this.#lanes.save(form.memory);
      progress[NIS_TOTAL] = values[HEADER.nisTotal];
      progress[NIS_DEGREES] = values[HEADER.degrees];
      for (let i = 0; extent && i < extent.length; i++) extent[i] = values[HEADER.newest + i];
      if (frame > from && time) progress[LAST_TIME] = time[frame - 1];
      else if (frame > from) progress[LAST_TIME] = Number.NaN;
    }
    return frame;
  }

  #chooseSharing(): void {
    this.#isShared = this.#kernel.shared !== undefined && this.#lanes.hasEqualFactors();
  }

  #filter(input: Signal, { state, variance, innovation, nis }: Ports<Port>, frame: number, count: number): number {
    const { tracker, buffer } = this;
    const { address, values } = this.#data;
    const lanes = this.#lanes;
    values[HEADER.emptyFrames] = 0;
    const run = (this.#isShared ? this.#kernel.shared : this.#kernel.separate) as RunFrames;
    const done = run(
      count,
      address,
      lanes.current,
      lanes.next,
      buffer?.address ?? 0,
      buffer?.rows ?? 0,
      this.#steps.address + frame * SAMPLE_BYTES,
      addressOf(input, 0, frame),
      input.stride,
      addressOf(state, 0, frame),
      variance.isUnread ? 0 : addressOf(variance, 0, frame),
      innovation.isUnread ? 0 : addressOf(innovation, 0, frame),
      addressOf(nis, 0, frame),
      state.stride,
    );
    lanes.advance(done);
    const accepted = (done - values[HEADER.emptyFrames]) | 0;
    if (accepted > 0) tracker.progress[OUTLIERS_IN_A_ROW] = 0;
    tracker.outliers.accept(accepted);
    return done;
  }

  /** Gives the kernel the transition that leads to `frame`, and gives false unless it lacked that. */
  #loadTransition(frame: number): boolean {
    const copies = this.#copies;
    const { values } = this.#data;
    const { transition } = this.tracker;
    transition.seconds = this.#steps.values[frame];
    if (!copies || !(transition.seconds > 0) || transition.seconds === values[HEADER.preparedSeconds]) return false;
    this.dynamics.prepare(transition);
    copyListed(values, transition.F, copies.F);
    copyListed(values, transition.noise, copies.noise);
    copyListed(values, transition.weights, copies.weights);
    values[HEADER.preparedSeconds] = transition.seconds;
    return true;
  }

  /** If the kernel stopped at an outlier that is not a jump, this runs that frame as a gap and gives true. */
  #passOver(input: Signal, outputs: Ports<Port>, frame: number): boolean {
    const { progress, params, maxNis, outliers } = this.tracker;
    const { values } = this.#data;
    const nis = values[HEADER.nis];
    if (!(nis > maxNis && nis < Infinity) || progress[OUTLIERS_IN_A_ROW] + 1 >= params.restartAfter) return false;
    values[HEADER.rejects] = Number.NaN;
    const done = this.#filter(input, outputs, frame, 1);
    values[HEADER.rejects] = 0;
    if (done === 0) return false;
    progress[OUTLIERS_IN_A_ROW]++;
    values[HEADER.nisTotal] += maxNis;
    for (let i = 0; i < input.channels.length; i++)
      if (Number.isFinite(input.channels[i][frame])) values[HEADER.degrees]++;
    outliers.distance = Math.sqrt(nis);
    this.#chooseSharing();
    return true;
  }
}

function listCopies({ families, states: size }: KernelPlan): Record<"F" | "noise" | "weights", number[]> {
  const ofMatrix = (key: "F" | "noise"): number[] =>
    families.flatMap(({ members: [{ states }], [key]: entries }) =>
      entries.flatMap((row, i) => row.flatMap((entry, j) => (entry > 1 ? [entry, states[i] * size + states[j]] : []))),
    );
  const weights = families.flatMap(({ members, weights }) =>
    weights.flatMap((entry, i) => [entry, members[0].states[i]]),
  );
  return { F: ofMatrix("F"), noise: ofMatrix("noise"), weights };
}

function copyListed(target: Float64Array, source: Float64Array, pairs: readonly number[]): void {
  for (let at = 0; at < pairs.length; at += 2) target[pairs[at]] = source[pairs[at + 1]];
}
