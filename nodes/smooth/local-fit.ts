import { PolynomialFit } from "../../src/algorithms/smooth/polynomial-fit.js";
import type { NodeContext, NodeState, Ports, Processor, Signal } from "../../src/graph/node.js";
import { History, lastSamples } from "../../src/kernel/buffers/history.js";
import { FirRunner, fasterFirStructure } from "../../src/kernel/fir/runner.js";
import type { Counter } from "../../src/kernel/runner.js";
import { type Vectors, vectorsKernel } from "../../src/kernel/wasm/vectors.js";
import { addressOf, type Planar, type Region, type Workspace } from "../../src/kernel/wasm/workspace.js";
import { concatenate, partOf, times } from "../../src/math/arrays.js";
import { countMissing } from "./window.js";

export interface LocalFitPlan {
  window: number;
  degree: number;
  derivative: number;
  /** How far the estimated sample is behind the newest of its window. */
  lag: number;
  latency: number;
  /** The rate in hertz, or 1 if neither a derivative nor a prediction depends on it. */
  rate: number;
  /** The FIR for a whole window of even samples, newest first. */
  taps: number[];
}

/** Steps that differ by less than this fraction are even. */
const EVEN_TOLERANCE = 1e-9;

/**
 * A Savitzky-Golay filter. It runs an FIR, and replaces its output by a least-squares fit to the window itself wherever
 * that window is short, uneven or has a gap.
 */
export class LocalFit implements Processor {
  readonly latency: number;
  readonly #plan: LocalFitPlan;
  /** How long a sample waits before it enters the window. */
  readonly #wait: number;
  readonly #workspace: Workspace;
  readonly #vectors: Vectors;
  readonly #fir: FirRunner;
  readonly #fit: PolynomialFit;
  readonly #samples: History[];
  readonly #times: History;
  readonly #newTimes: Region;
  /** The block of samples that enter the window, with zeros for gaps. */
  readonly #entering: Planar;
  readonly #missing: Counter;
  /** For each channel, how many of the window's newest samples are readings at even steps. */
  readonly #evenRun: Float64Array;
  /** Samples in the histories, and frames flushed. */
  readonly #progress = new Float64Array(2);
  #isTimed = false;
  /** The age of the newest sample of the window that `#fit` holds, within one channel's block. */
  #fitted = -1;

  constructor(plan: LocalFitPlan, context: NodeContext) {
    const { workspace, channels, capacity } = context;
    this.latency = plan.latency;
    this.#plan = plan;
    this.#wait = plan.latency - Math.max(0, plan.lag);
    this.#workspace = workspace;
    this.#vectors = workspace.instance(vectorsKernel);
    this.#fir = new FirRunner(workspace, plan.taps, fasterFirStructure(plan.window), "f64", channels);
    this.#fit = new PolynomialFit(plan.window, plan.degree);
    const history = (): History => new History(workspace, plan.window + this.#wait, capacity);
    this.#samples = times(channels, history);
    this.#times = history();
    this.#newTimes = workspace.allocate(capacity);
    this.#entering = workspace.planar(channels, capacity);
    this.#missing = context.counter("missing");
    this.#evenRun = new Float64Array(channels);
    for (const samples of this.#samples) samples.kept.fill(Number.NaN);
  }

  process({ in: input }: Ports<"in">, { out }: Ports<"out">, frames: number): void {
    const { window } = this.#plan;
    this.#takeTimes(input, frames);
    let isPlain = !this.#isTimed;
    for (let channel = 0; channel < this.#samples.length; channel++) {
      if (!input.isFinite) this.#missing.count += countMissing(input.channels[channel], frames);
      const entering = addressOf(this.#entering, channel);
      this.#samples[channel].append(addressOf(input, channel), frames);
      this.#vectors.copy(frames, entering, this.#samples[channel].addressOfLast(frames + this.#wait));
      const isWhole = this.#vectors.allFinite(frames, entering) === 1;
      if (!isWhole) zeroGaps(this.#entering.channels[channel], frames);
      isPlain &&= isWhole && this.#evenRun[channel] >= window;
    }
    this.#fir.process(this.#entering, out, 0, frames);
    this.#progress[0] += frames;
    if (isPlain) return;
    for (let channel = 0; channel < this.#samples.length; channel++)
      this.#refit(channel, out.channels[channel], frames);
  }

  flush({ out }: Ports<"out">, frames: number): void {
    for (let channel = 0; channel < this.#samples.length; channel++) {
      this.#fitted = -1;
      for (let frame = 0; frame < frames; frame++) {
        this.#estimate(channel, Math.max(0, this.latency - 1 - this.#progress[1] - frame) | 0, 0);
        out.channels[channel][frame] = this.#fit.result;
      }
    }
    this.#progress[1] += frames;
  }

  snapshot(): NodeState {
    return {
      ...this.#fir.snapshot(),
      samples: concatenate(this.#samples.map(({ kept }) => kept)),
      times: Float64Array.from(this.#times.kept),
      isTimed: Float64Array.of(Number(this.#isTimed)),
      evenRun: this.#evenRun,
      progress: this.#progress,
    };
  }

  restore(state: NodeState): void {
    this.#fir.restore({ memory: state.memory, position: state.position });
    this.#loadPast(state);
    this.#evenRun.set(state.evenRun);
    this.#progress.set(state.progress);
  }

  /** The FIR starts empty, so the window's own fits stand in until it has filled. */
  update({ state }: { state: NodeState }): number {
    this.#loadPast(state);
    this.#progress[0] = Math.min(state.progress[0], state.times.length);
    return Math.max(0, this.#times.length - state.times.length);
  }

  #loadPast(state: NodeState): void {
    const { length } = this.#times;
    for (const [channel, { kept }] of this.#samples.entries()) {
      const past = partOf(state.samples, channel, this.#samples.length).subarray(-length);
      kept.set(past, length - past.length);
    }
    this.#times.kept.set(lastSamples(state.times, length));
    this.#isTimed = state.isTimed[0] === 1;
  }

  #takeTimes({ time }: Signal, frames: number): void {
    this.#isTimed = time !== undefined;
    if (!time) return;
    const { values, address } = this.#newTimes;
    for (let frame = 0; frame < frames; frame++) values[frame] = time[frame];
    this.#times.append(address, frames);
  }

  #refit(channel: number, output: Float64Array, frames: number): void {
    const { window } = this.#plan;
    const { doubles } = this.#workspace;
    const newest = this.#samples[channel].addressOfLast(1) >> 3;
    let run = this.#evenRun[channel] | 0;
    this.#fitted = -1;
    for (let frame = 0; frame < frames; frame++) {
      const age = frames - 1 - frame;
      run = Number.isFinite(doubles[newest - age - this.#wait]) ? Math.min(window, run + 1) : 0;
      if (this.#isTimed) run = Math.min(run, this.#evenRunLimit(age + this.#wait));
      if (run >= window) continue;
      this.#estimate(channel, age + this.latency, age);
      output[frame] = this.#fit.result;
    }
    this.#evenRun[channel] = run;
  }

  /** The longest run of even samples that can end with the step into the sample at `age`. */
  #evenRunLimit(age: number): number {
    const { window, derivative, lag, rate } = this.#plan;
    if (window === 1) return 1;
    const { doubles } = this.#workspace;
    const at = (this.#times.addressOfLast(1) >> 3) - age;
    const step = doubles[at] - doubles[at - 1];
    if (derivative > 0 || lag < 0) return Math.abs(step * rate - 1) < EVEN_TOLERANCE ? window : 1;
    return Math.abs(step - (doubles[at - 1] - doubles[at - 2])) < EVEN_TOLERANCE * step
      ? window
      : Math.min(2, window - 1);
  }

  /** Leaves in `#fit.result` the estimate for the sample at `age`, from samples no newer than the one at `newestAge`. */
  #estimate(channel: number, age: number, newestAge: number): void {
    const { window, degree, derivative, lag, rate } = this.#plan;
    const fit = this.#fit;
    const { doubles } = this.#workspace;
    const held = Math.min(this.#progress[0], 2 ** 30) | 0;
    fit.result = 0;
    if (age >= held) return;
    const end = Math.max(newestAge, Math.min(age - Math.max(0, lag), held - window));
    const newest = this.#samples[channel].addressOfLast(1) >> 3;
    const now = this.#times.addressOfLast(1) >> 3;
    if (end !== this.#fitted) {
      let count = 0;
      for (let at = end; at < end + window && at < held; at++) {
        fit.values[count] = doubles[newest - at];
        fit.times[count] = this.#isTimed ? doubles[now - at] - doubles[now - end] : (end - at) / rate;
        if (Number.isFinite(fit.values[count])) count++;
      }
      fit.fit(count);
      this.#fitted = end;
    }
    fit.at = (this.#isTimed ? doubles[now - age] - doubles[now - end] : (end - age) / rate) - Math.min(0, lag) / rate;
    fit.evaluate(derivative);
    if (fit.count <= degree && !Number.isFinite(doubles[newest - age])) fit.result = Number.NaN;
  }
}

function zeroGaps(samples: Float64Array, frames: number): void {
  for (let frame = 0; frame < frames; frame++) if (!Number.isFinite(samples[frame])) samples[frame] = 0;
}
