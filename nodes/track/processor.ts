import { FORMS } from "../../src/algorithms/kalman/forms/forms.js";
import { newEstimate } from "../../src/algorithms/kalman/smoother.js";
import type { NodeState, Ports, Processor, Signal, Statistic } from "../../src/graph/node.js";
import type { CompiledFilter } from "./compiled.js";
import { trackerStatistics } from "./nis-check.js";
import type { TrackingParams } from "./params.js";
import { PORTS, type Port, Report } from "./report.js";
import { SmoothingBuffer } from "./smoothing-buffer.js";
import type { Tracker } from "./tracker.js";

/** The channels of each input. Only `in` is required. */
export type Sources = Partial<Record<"control" | "accuracy" | "regressors", Pick<Signal, "channels">>> & {
  in: Pick<Signal, "channels">;
};

/** Copies one frame of the inputs into the tracker, ready for `step`. */
export function loadFrame(tracker: Tracker, sources: Sources, frame: number): void {
  const { input, control, accuracy, model } = tracker;
  for (let i = 0; i < input.length; i++) input[i] = sources.in.channels[i][frame];
  for (let i = 0; sources.control && i < control.length; i++) {
    const value = sources.control.channels[i][frame];
    if (Number.isFinite(value)) control[i] = value;
  }
  const deviations = sources.accuracy?.channels;
  for (let i = 0; i < accuracy.length; i++)
    accuracy[i] = deviations ? deviations[i % deviations.length][frame] : Number.NaN;
  for (let i = 0; sources.regressors && i < model.H.length; i++) {
    const value = sources.regressors.channels[i][frame];
    model.H[i] = value;
    if (!Number.isFinite(value)) input[Math.floor(i / model.states.length)] = Number.NaN;
  }
}

/** A tracker as a node. */
export class TrackingProcessor implements Processor<TrackingParams, string, Port> {
  readonly channels: Record<Port, readonly string[]>;
  readonly latency: number;
  /** Edits are not faded in: a blend of two longitudes, for one, may lie on the far side of the Earth. */
  readonly crossfade = false;
  readonly state: NodeState;
  compiled: CompiledFilter | undefined;
  readonly #buffer: SmoothingBuffer | undefined;
  readonly #report: Report;
  readonly #flushed = new Float64Array(1);

  constructor(readonly tracker: Tracker) {
    const { form, progress, unseen, control, params } = tracker;
    const buffer = params.lag > 0 ? new SmoothingBuffer(tracker, params.lag + 1) : undefined;
    this.#buffer = buffer;
    this.#report = new Report(tracker);
    this.channels = this.#report.labels;
    this.latency = params.lag;
    this.state = {
      estimate: form.memory,
      progress,
      unseen,
      control,
      ...(buffer && { records: buffer.records, extent: buffer.extent, flushed: this.#flushed }),
    };
  }

  process(inputs: Ports<string>, outputs: Ports<Port>, frames: number): void {
    const { tracker, compiled } = this;
    for (let frame = 0; frame < frames; frame++) {
      if (compiled) frame = compiled.run(inputs.in, outputs, frame, frames);
      if (frame === frames) return;
      loadFrame(tracker, inputs as unknown as Sources, frame);
      tracker.step(inputs.in.time, frame);
      this.#buffer?.record();
      this.#write(outputs, frame, this.latency);
    }
  }

  /** Writes the rows that the lag held back, and after them the last estimate again. */
  flush(outputs: Ports<Port>, frames: number): void {
    this.tracker.form.variances(this.tracker.variances);
    this.tracker.innovation.fill(Number.NaN);
    for (let frame = 0; frame < frames; frame++) this.#write(outputs, frame, (this.latency - ++this.#flushed[0]) | 0);
  }

  #write(outputs: Ports<Port>, frame: number, age: number): void {
    const buffer = this.#buffer;
    const report = this.#report;
    buffer?.rewind(age);
    if (buffer) report.of(buffer.estimate, buffer.innovation);
    else report.ofLatest();
    let next = 0;
    for (let port = 0; port < PORTS.length; port++) {
      const { channels } = outputs[PORTS[port]];
      // Adding zero turns a negative zero into zero, which is the one thing in which the kernel could differ.
      for (let channel = 0; channel < channels.length; channel++) channels[channel][frame] = report.values[next++] + 0;
    }
  }

  /** Keeps the estimate through a change of form, noise or lag. A model with other states starts afresh. */
  update({ params, state }: { params: TrackingParams; state: NodeState }): undefined {
    const { form, progress, unseen, control } = this.tracker;
    const old = new FORMS[params.form].Form(form.x.length);
    if (old.memory.length !== state.estimate.length || state.unseen.length !== unseen.length) return;
    old.memory.set(state.estimate);
    if (params.form === this.tracker.params.form) {
      form.memory.set(old.memory);
    } else {
      if (Number.isNaN(old.x[0])) return;
      const { covarianceSqrt } = newEstimate(old.x.length);
      old.covarianceSqrt(covarianceSqrt);
      form.load(old.x, covarianceSqrt);
    }
    progress.set(state.progress);
    unseen.set(state.unseen);
    if (state.control.length === control.length) control.set(state.control);
    if (state.records) this.#buffer?.adopt(state.records, state.extent);
    this.tracker.resetNis();
  }

  stats(): Record<string, Statistic> {
    return trackerStatistics(this.tracker);
  }
}
