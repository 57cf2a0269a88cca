import { refuse } from "../../src/check/error.js";
import { brief } from "../../src/check/wording.js";
import type { NodeContext } from "../../src/graph/node.js";
import type { Counter } from "../../src/kernel/runner.js";
import type { TrackingParams } from "./params.js";

export interface TrackerContext extends Pick<NodeContext, "counter" | "emit" | "stream"> {
  /** Hertz, for frames that have no time stamp. */
  rate: number | undefined;
  /** Where kernels may run, and the most frames in a block. Without it, a tracker uses only plain code. */
  kernels?: Pick<NodeContext, "workspace" | "capacity">;
  /** Whether the lag spans a whole recording, so that the rows before its first are of no use. */
  isWhole?: boolean;
}

const NO_TIME = Float64Array.of(Number.NaN);

/** Finds the length of each step from the time stamps or the rate, and deals with time that runs backwards. */
export class RowClock {
  /** The length of the last step. It is a field because V8 would put a fractional result on the heap. */
  seconds = Number.NaN;
  /** The length of a step between rows that have no time stamps. */
  readonly period: number;
  readonly #count: Counter;
  readonly #event = { type: "backwards", from: Number.NaN, to: Number.NaN };

  /** The first entry of `memory` keeps the last row's time. */
  constructor(
    readonly memory: Float64Array,
    readonly backwards: TrackingParams["backwards"],
    readonly isRequired: boolean,
    readonly context: TrackerContext,
  ) {
    this.period = context.rate === undefined ? Number.NaN : 1 / context.rate;
    this.#count = context.counter("backwards");
  }

  /** Moves on to the row at `index` in its block, and tells what the tracker is to do with it. */
  advance(time: Float64Array | undefined, index: number): "step" | "skip" | "restart" {
    const { memory } = this;
    // A choice between a sample and the constant NaN would put the sample on the heap.
    const now = time ? time[index] : NO_TIME[0];
    const elapsed = now - memory[0];
    if (elapsed < 0) return this.#goBack(time as Float64Array, index);
    this.seconds = elapsed;
    if (Number.isNaN(elapsed)) this.seconds = this.period;
    if (this.isRequired && Number.isNaN(now) && Number.isNaN(this.seconds)) {
      refuse([], "the model needs to know when each reading was taken. Give time stamps, or a rate: --rate HZ.");
    }
    memory[0] = now;
    return "step";
  }

  #goBack(time: Float64Array, index: number): "skip" | "restart" {
    const event = this.#event;
    event.from = this.memory[0];
    event.to = time[index];
    if (this.backwards === "stop") {
      const { from, to } = event;
      refuse(
        [],
        `time runs backwards by ${brief(from - to)} s, from ${from} to ${to}. Sort the rows, or set backwards to skip or restart.`,
      );
    }
    this.#count.count++;
    this.context.emit(event, index);
    if (this.backwards === "restart") this.memory[0] = event.to;
    return this.backwards;
  }
}
