import { pick } from "../../../src/algorithms/kalman/blocks.js";
import type { NodeState, Ports, Signal, Statistic } from "../../../src/graph/node.js";
import type { Counter } from "../../../src/kernel/runner.js";
import { sum, times } from "../../../src/math/arrays.js";
import { copy } from "../../../src/math/linalg/dense.js";
import type { TrackerContext } from "../clock.js";
import { axisNames, DERIVATIVES, hasAutoNoise, isKinematic } from "../models/kinematic.js";
import { buildModel, type InputLayout, periodOf, readPeriods } from "../models/linear-model.js";
import { readCovariance, readVector } from "../models/matrices.js";
import { nisStatistics } from "../nis-check.js";
import type { KalmanParams } from "../params.js";
import { type KalmanProcessor, TrackingProcessor } from "../processor.js";
import { nameOutputs, PORTS, type Port } from "../report.js";
import { NIS_DEGREES, NIS_TOTAL } from "../tracker.js";
import { ChannelTracker } from "./channel-tracker.js";
import { splitState } from "./split-state.js";

export const isIndependent = ({ model, independent }: KalmanParams): boolean =>
  isKinematic(model.preset) && (independent ?? hasAutoNoise(model));

/** A processor for one channel, and the arrays of its state in the order in which they are packed. */
interface Worker {
  processor: TrackingProcessor;
  tracker: ChannelTracker;
  arrays: Float64Array[];
}

type Mutable<Type> = { -readonly [Key in keyof Type]: Type[Key] };

const packedArrays = ({ records: _records, ...rest }: NodeState): Float64Array[] => Object.values(rest);

const viewOf = (channels: number): Mutable<Signal> => ({
  channels: times(channels, () => new Float64Array(0)),
  address: 0,
  stride: 0,
  frames: 0,
  isFinite: false,
  isUnread: false,
  time: undefined,
});

/**
 * A kinematic preset that runs each channel as if it were alone. The channels' states lie side by side in one array, and
 * each is copied into a worker for a block. Channels with the same parameters share a worker, unless there is a lag, whose
 * rows are too many to copy and so stay in the channel's own.
 */
export class IndependentProcessor implements KalmanProcessor<KalmanParams> {
  readonly channels: Record<Port, readonly string[]>;
  readonly latency: number;
  readonly crossfade = false;
  readonly state: NodeState;
  readonly #workers: Worker[];
  readonly #names: readonly string[];
  readonly #width: number;
  readonly #inputs: Record<string, Mutable<Signal>>;
  readonly #outputs: Record<Port, Mutable<Signal>>;
  readonly #backwards: Counter;
  /** One channel's NIS for a block. */
  #nis = new Float64Array(0);
  #channel = 0;

  constructor(
    readonly params: KalmanParams,
    readonly layout: InputLayout,
    readonly context: TrackerContext,
  ) {
    const { states } = buildModel(
      { ...params, model: { ...params.model, measurementNoise: 1, processNoise: 1 } },
      layout,
    );
    const count = layout.channels;
    this.#names = axisNames(count, layout.names);
    const event = { type: "", channel: "", distance: Number.NaN };
    // All the channels have one clock, so only the first tells of it.
    const emit: TrackerContext["emit"] = (given, index) => {
      if (given.type === "backwards") {
        if (this.#channel === 0) context.emit(given, index);
        return;
      }
      event.type = given.type;
      event.channel = this.#names[this.#channel];
      event.distance = this.#workers[this.#channel].tracker.outliers.distance;
      context.emit(event, index);
    };
    const workers = new Map<string, Worker>();
    this.#workers = times(count, (channel) => {
      const own = paramsOf(params, channel, count);
      const key = own.lag > 0 ? String(channel) : JSON.stringify(own);
      if (!workers.has(key)) {
        const tracker = new ChannelTracker(own, { ...context, emit });
        const processor = new TrackingProcessor(tracker);
        workers.set(key, { processor, tracker, arrays: packedArrays(processor.state) });
      }
      return workers.get(key) as Worker;
    });
    this.#backwards = context.counter("backwards");
    this.#width = sum(this.#workers[0].arrays.map(({ length }) => length));
    const rings = this.#workers.flatMap(({ processor: { buffer } }, channel) =>
      buffer ? [[`records${channel}`, buffer.records]] : [],
    );
    this.state = { channels: new Float64Array(count * this.#width), ...Object.fromEntries(rings) };
    for (let channel = 0; channel < count; channel++) this.#save(channel);

    const labels = this.#names.map((name, channel) =>
      nameOutputs(
        { states: states.filter((_, state) => state % count === channel), readings: [name] },
        params.variance,
      ),
    );
    const interleaved = (port: Exclude<Port, "nis">): string[] =>
      labels[0][port].flatMap((_, index) =>
        labels.map((own, channel) =>
          count > 1 && own[port][index].startsWith("eigenvalue")
            ? `${own[port][index]}_${this.#names[channel]}`
            : own[port][index],
        ),
      );
    this.channels = {
      state: interleaved("state"),
      variance: interleaved("variance"),
      innovation: interleaved("innovation"),
      nis: ["nis"],
    };
    this.latency = params.lag;
    this.#inputs = { in: viewOf(1), ...(layout.accuracy > 0 && { accuracy: viewOf(1) }) };
    const own = this.#workers[0].processor.channels;
    this.#outputs = Object.fromEntries(PORTS.map((port) => [port, viewOf(own[port].length)])) as Record<
      Port,
      Mutable<Signal>
    >;
  }

  process(inputs: Ports<string>, outputs: Ports<Port>, frames: number): void {
    const own = this.#inputs;
    for (let channel = 0; channel < this.#workers.length; channel++) {
      own.in.channels[0] = inputs.in.channels[channel];
      own.in.time = inputs.in.time;
      if (own.accuracy) own.accuracy.channels[0] = inputs.accuracy.channels[channel % inputs.accuracy.channels.length];
      const backwards = this.#backwards.count;
      this.#begin(channel, outputs).process(own, this.#outputs, frames);
      if (channel > 0) this.#backwards.count = backwards;
      this.#end(channel, outputs, frames);
    }
  }

  flush(outputs: Ports<Port>, frames: number): void {
    for (let channel = 0; channel < this.#workers.length; channel++) {
      this.#begin(channel, outputs).flush(this.#outputs, frames);
      this.#end(channel, outputs, frames);
    }
  }

  /** Gives the channel's worker its state, and points its outputs at the channel's own. */
  #begin(channel: number, outputs: Ports<Port>): TrackingProcessor {
    const count = this.#workers.length;
    this.#channel = channel;
    for (let port = 0; port < PORTS.length - 1; port++) {
      const own = this.#outputs[PORTS[port]];
      const all = outputs[PORTS[port]];
      own.isUnread = all.isUnread === true;
      for (let index = 0; index < own.channels.length; index++)
        own.channels[index] = all.channels[index * count + channel];
    }
    const total = outputs.nis.channels[0];
    if (this.#nis.length < total.length) this.#nis = new Float64Array(total.length);
    this.#outputs.nis.channels[0] = channel === 0 ? total : this.#nis;
    this.#load(channel);
    return this.#workers[channel].processor;
  }

  /** The row's NIS is the sum over the channels that have one. */
  #end(channel: number, outputs: Ports<Port>, frames: number): void {
    const total = outputs.nis.channels[0];
    for (let frame = 0; channel > 0 && frame < frames; frame++) {
      if (Number.isNaN(total[frame])) total[frame] = this.#nis[frame];
      else if (!Number.isNaN(this.#nis[frame])) total[frame] += this.#nis[frame];
    }
    this.#save(channel);
  }

  #load(channel: number): void {
    const { arrays } = this.#workers[channel];
    for (let index = 0, at = channel * this.#width; index < arrays.length; at += arrays[index++].length)
      copy(arrays[index], 0, this.state.channels, at, arrays[index].length);
  }

  #save(channel: number): void {
    const { arrays } = this.#workers[channel];
    for (let index = 0, at = channel * this.#width; index < arrays.length; at += arrays[index++].length)
      copy(this.state.channels, at, arrays[index], 0, arrays[index].length);
  }

  /** The first release's `sensor-follow` ran all its channels in one tracker. */
  migrate(saved: NodeState): NodeState {
    if (!saved.estimate) return saved;
    const fresh = new IndependentProcessor(this.params, this.layout, this.context);
    fresh.update({ params: this.params, state: saved });
    return fresh.state;
  }

  update({ params, state }: { params: KalmanParams; state: NodeState }): undefined {
    const count = this.#workers.length;
    const { preset } = params.model;
    if (!isKinematic(preset)) return;
    for (const [channel, { processor }] of this.#workers.entries()) {
      const own = paramsOf(params, channel, count);
      const earlier = state.channels
        ? unpack(state.channels.subarray((channel * state.channels.length) / count), state[`records${channel}`], own)
        : splitState(state, params.form, DERIVATIVES[preset] + 1, channel);
      if (!earlier) continue;
      this.#load(channel);
      processor.update({ params: own, state: earlier });
      this.#save(channel);
    }
  }

  stats(): Record<string, Statistic> {
    const each = this.#workers.map(({ tracker: { learner, progress } }, channel) => {
      this.#load(channel);
      learner.derive();
      const { measurement, process } = learner.noise;
      const isKnown = learner.state.count[0] > 0 || !learner.learns;
      const [measurementNoise, processNoise] = [measurement, process].map(([variance]) =>
        isKnown ? Math.sqrt(variance) : null,
      );
      return { nis: progress[NIS_TOTAL], degrees: progress[NIS_DEGREES], measurementNoise, processNoise };
    });
    return {
      ...nisStatistics(sum(each.map(({ nis }) => nis)), sum(each.map(({ degrees }) => degrees))),
      measurementNoise: each.map(({ measurementNoise }) => measurementNoise),
      processNoise: each.map(({ processNoise }) => processNoise),
    };
  }
}

/** The parameters of one channel: its own period, and its own part of any prior. */
function paramsOf(params: KalmanParams, channel: number, channels: number): KalmanParams {
  const { states: _states, period: _period, ...model } = params.model;
  const perChannel = isKinematic(model.preset) ? DERIVATIVES[model.preset] + 1 : 1;
  const size = perChannel * channels;
  const own = times(perChannel, (state) => state * channels + channel);
  const x0 = params.x0 === undefined ? undefined : readVector("x0", params.x0, size);
  const P0 = params.P0 === undefined ? undefined : readCovariance("P0", params.P0, size, "");
  const periods = readPeriods(periodOf(params), channels);
  return {
    ...params,
    model,
    period: periods && [periods[channel]],
    x0: x0 && own.map((state) => x0[state]),
    P0: P0 && pick(P0, size, own, own),
  };
}

/** Names the parts of one channel's packed state, which are laid out as in a worker with its parameters. */
function unpack(packed: Float64Array, records: Float64Array | undefined, params: KalmanParams): NodeState {
  const context = {
    rate: undefined,
    counter: () => ({ count: 0 }),
    emit: () => {},
    stream: { frame: 0, realFrom: 0, realTo: 0 },
  };
  const { state } = new TrackingProcessor(new ChannelTracker(params, context));
  let at = 0;
  for (const values of packedArrays(state)) {
    values.set(packed.subarray(at, at + values.length));
    at += values.length;
  }
  return records ? { ...state, records } : state;
}
