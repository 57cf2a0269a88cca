import { PeakFinder, type PeakRules } from "../../src/algorithms/peaks/peak-finder.js";
import type { NodeContext, NodeState, Ports, Predecessor, Processor } from "../../src/graph/node.js";
import { joinParts, loadParts } from "../../src/kernel/buffers/channel-state.js";
import type { Counter } from "../../src/kernel/runner.js";
import { partOf, times } from "../../src/math/arrays.js";
import { MissingCounter } from "../smooth/missing-counter.js";
import { ChannelEvents } from "./channel-events.js";

/** Once a peak is this many intervals overdue, the rate falls with the wait, so that a pulse that has stopped shows. */
const OVERDUE = 2;

type Outputs = Ports<"out" | "rate">;

/** Runs a `PeakFinder` on each channel, and turns its peaks into marks, events and a rate. */
export class PeakProcessor implements Processor {
  readonly latency: number;
  readonly crossfade = false;
  readonly #context: NodeContext;
  readonly #finders: PeakFinder[];
  readonly #events: ChannelEvents<{ rate: number }>;
  readonly #missing: MissingCounter;
  readonly #found: Counter;
  readonly #nominalRate: Float64Array;
  readonly #timing;

  constructor(rules: PeakRules, context: NodeContext) {
    const undecided = context.counter("undecided");
    const unknown = (length: number): Float64Array => new Float64Array(length).fill(Number.NaN);
    this.latency = rules.lag;
    this.#context = context;
    this.#finders = times(context.channels, () => new PeakFinder(rules, undecided));
    this.#events = new ChannelEvents(context, "peak", { rate: Number.NaN });
    this.#missing = new MissingCounter(context);
    this.#found = context.counter("peaks");
    this.#nominalRate = Float64Array.of(Number(context.inputs.in.rate));
    this.#timing = {
      /** A ring of the times of the frames that are yet to be judged, and the place of the oldest. */
      times: unknown(rules.lag + 1),
      oldest: new Float64Array(1),
      /** The number in the stream of the frame after the last that was written. */
      nextFrame: new Float64Array(1),
      /** For each channel, the time of its last peak, and the seconds between its last two. */
      lastPeaks: unknown(context.channels),
      intervals: unknown(context.channels),
    };
  }

  process({ in: input }: Ports<"in">, outputs: Outputs, frames: number): void {
    const { times: ring, oldest, nextFrame } = this.#timing;
    this.#missing.count(input, frames);
    nextFrame[0] = this.#context.stream.frame;
    for (let frame = 0; frame < frames; frame++) {
      ring[oldest[0] | 0] = input.time ? input.time[frame] : nextFrame[0] / this.#nominalRate[0];
      for (let channel = 0; channel < this.#finders.length; channel++)
        this.#finders[channel].push(input.channels[channel], frame);
      this.#judge(outputs, frame, false);
    }
  }

  flush(outputs: Outputs, frames: number): void {
    for (let frame = 0; frame < frames; frame++) this.#judge(outputs, frame, true);
  }

  snapshot(): NodeState {
    return { ...joinParts(this.#finders.map(({ state }) => state)), ...this.#timing };
  }

  restore(saved: NodeState): void {
    loadParts(
      this.#finders.map(({ state }) => state),
      saved,
    );
    loadParts([this.#timing], saved);
  }

  /** The samples that wait for their verdict get it by the new rules. */
  update({ state }: Predecessor): number {
    const { times: ring, nextFrame, lastPeaks, intervals } = this.#timing;
    const ageOf = (index: number): number => ring.length - index;
    const { length } = state.times;
    ring.set(
      ring.map((_, index) =>
        ageOf(index) > length ? Number.NaN : state.times[(state.oldest[0] + length - ageOf(index)) % length],
      ),
    );
    nextFrame.set(state.nextFrame);
    lastPeaks.set(state.lastPeaks);
    intervals.set(state.intervals);
    for (const [channel, finder] of this.#finders.entries()) {
      const own = Object.keys(finder.state).map((name) => [name, partOf(state[name], channel, this.#finders.length)]);
      finder.takeOver(Object.fromEntries(own));
    }
    return 0;
  }

  stats() {
    return { rate: Array.from(this.#timing.intervals, (seconds) => (seconds > 0 ? 60 / seconds : null)) };
  }

  #judge(outputs: Outputs, frame: number, hasEnded: boolean): void {
    const { times: ring, oldest, nextFrame, lastPeaks, intervals } = this.#timing;
    oldest[0] = oldest[0] + 1 === ring.length ? 0 : oldest[0] + 1;
    const time = ring[oldest[0] | 0];
    for (let channel = 0; channel < this.#finders.length; channel++) {
      const isPeak = this.#finders[channel].judge(hasEnded);
      if (isPeak) {
        if (time > lastPeaks[channel]) intervals[channel] = time - lastPeaks[channel];
        lastPeaks[channel] = time;
        this.#found.count++;
        const { event } = this.#events;
        event.time = time;
        event.value = this.#finders[channel].height;
        event.rate = 60 / intervals[channel];
        this.#events.emit(channel, (nextFrame[0] - this.latency - this.#context.stream.frame) | 0);
      }
      const waited = time - lastPeaks[channel];
      outputs.out.channels[channel][frame] = Number(isPeak);
      outputs.rate.channels[channel][frame] =
        60 / (waited > OVERDUE * intervals[channel] ? waited : intervals[channel]);
    }
    nextFrame[0]++;
  }
}
