import type { Planar } from "./wasm/workspace.js";

/** All that a filter remembers, laid out the same way whichever kernel runs it. */
export type RunnerState = {
  /** For each channel in turn: a flow graph's delays, or an FIR's past input with the oldest first. */
  memory: Float64Array;
  /**
   * Where the runner stands in its cycle, such as between flushes of subnormals, so that block sizes cannot change a
   * result.
   */
  position: Float64Array;
};

/** One linear filter at work on every channel of a signal. Its input must be finite. */
export interface FilterRunner {
  /**
   * Filters the frames from `from` up to `to`. The two signals have one stride and do not overlap. For a flow graph
   * that takes several samples at a step, the range counts steps.
   */
  process(input: Planar, output: Planar, from: number, to: number): void;
  /** Puts one channel in the state that an input of `level` would have left after a long time. */
  settle(channel: number, level: number): void;
  snapshot(): RunnerState;
  restore(state: RunnerState): void;
}

/** A running total that a node reports in its statistics. */
export interface Counter {
  count: number;
}
