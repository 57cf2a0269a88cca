/** Measures a kernel against the same structure and coefficients in higher precision: double-double for f64, else f64. */

import { partOf, times } from "../../math/arrays.js";
import { DoubleDoubleSum } from "../../math/double-double.js";
import type { Arithmetic } from "../../structure/fixed-point/arithmetic.js";
import type { FlowGraph } from "../../structure/flow-graph.js";
import { Interpreter } from "../../structure/interpreter.js";
import { lastSamples } from "../buffers/history.js";
import type { FilterRunner, RunnerState } from "../runner.js";
import type { Planar } from "../wasm/workspace.js";
import type { RoundoffCause, RoundoffPredictor } from "./predictor.js";

/** Statistics of a node's output less that of its reference in higher precision. Full scale is 1. */
export interface Roundoff {
  rms: number;
  max: number;
  mean: number;
  /** The output's power over the error's. Null if either is 0. */
  snrDb: number | null;
  /** What the structure's noise model gives for white input of the same power. Null for a node that has no model. */
  predictedRms: number | null;
  /** Present if the measured and the predicted disagree. */
  likelyCause?: RoundoffCause;
}

export class RoundoffMeter {
  /** A node with a noise model sets this. */
  forecast: RoundoffPredictor | undefined;
  #count = 0;
  #errorSum = 0;
  #errorEnergy = 0;
  #signalEnergy = 0;
  #largest = 0;

  record(output: number, error: number): void {
    if (!Number.isFinite(error)) return;
    this.#count++;
    this.#errorSum += error;
    this.#errorEnergy += error * error;
    this.#signalEnergy += output * output;
    this.#largest = Math.max(this.#largest, Math.abs(error));
  }

  get hasRecords(): boolean {
    return this.#count > 0;
  }

  report(): Roundoff {
    const count = Math.max(1, this.#count);
    const snrDb = 10 * Math.log10(this.#signalEnergy / this.#errorEnergy);
    const rms = Math.sqrt(this.#errorEnergy / count);
    const likelyCause = this.forecast?.causeOfGap(rms);
    return {
      rms,
      max: this.#largest,
      mean: this.#errorSum / count,
      snrDb: Number.isFinite(snrDb) ? snrDb : null,
      predictedRms: this.forecast?.rms ?? null,
      ...(likelyCause && { likelyCause }),
    };
  }
}

/** One channel of a filter in higher precision. */
export interface Reference {
  /** Runs on `input` over the range that a runner has just processed, and records how far `output` is off. */
  compare(input: Float64Array, output: Float64Array, from: number, to: number, meter: RoundoffMeter): void;
  /** Starts from one channel of a runner's `memory`. */
  load(memory: Float64Array): void;
}

export function flowReference(flow: FlowGraph, arithmetic: Arithmetic): Reference {
  const interpreter = new Interpreter(flow, arithmetic === "f64" ? "double-double" : "f64");
  const { inputs } = interpreter;
  const outputCount = flow.outputs.length;
  return {
    compare(input, output, from, to, meter) {
      for (let step = from; step < to; step++) {
        for (let index = 0; index < inputs.length; index++) inputs[index] = input[step * inputs.length + index];
        interpreter.step();
        for (let index = 0; index < outputCount; index++) {
          const sample = output[step * outputCount + index];
          const error = interpreter.errorOf(index, sample);
          meter.record(sample, error);
          meter.forecast?.record(inputs[index], sample, error);
        }
      }
    },
    load: (memory) => interpreter.load(memory),
  };
}

/** A long FIR is checked at every few samples, so that measuring costs about this many products a sample. */
const REFERENCE_PRODUCTS = 128;

export function firReference(taps: readonly number[]): Reference {
  const { length } = taps;
  // An odd spacing visits every position in the kernels' blocks, whose lengths are powers of two.
  const spacing = Math.ceil(length / REFERENCE_PRODUCTS) | 1;
  const ring = new Float64Array(length);
  const total = new DoubleDoubleSum();
  let count = 0;
  /** Takes the next input, and returns how far `output` is off, or NaN for a sample that is not checked. */
  const errorOf = (input: number, output: number): number => {
    const newest = count % length;
    ring[newest] = input;
    if (count++ % spacing !== 0) return Number.NaN;
    total.clear();
    for (let age = 0; age < length; age++)
      total.add(taps[age], ring[age > newest ? newest - age + length : newest - age]);
    return total.errorOf(output);
  };
  return {
    compare(input, output, from, to, meter) {
      for (let frame = from; frame < to; frame++) {
        const error = errorOf(input[frame], output[frame]);
        meter.record(output[frame], error);
        meter.forecast?.record(input[frame], output[frame], error);
      }
    },
    load(memory) {
      ring.set(lastSamples(memory, length));
      count = 0;
    },
  };
}

/** A runner with a reference beside each of its channels. */
export class MeasuredRunner implements FilterRunner {
  readonly #runner: FilterRunner;
  readonly #references: Reference[];
  readonly #meter: RoundoffMeter;

  constructor(runner: FilterRunner, channels: number, createReference: () => Reference, meter: RoundoffMeter) {
    this.#runner = runner;
    this.#references = times(channels, createReference);
    this.#meter = meter;
  }

  process(input: Planar, output: Planar, from: number, to: number): void {
    this.#runner.process(input, output, from, to);
    for (let channel = 0; channel < this.#references.length; channel++) {
      this.#references[channel].compare(input.channels[channel], output.channels[channel], from, to, this.#meter);
    }
  }

  settle(channel: number, level: number): void {
    this.#runner.settle(channel, level);
    this.#follow(channel, this.snapshot());
  }

  snapshot(): RunnerState {
    return this.#runner.snapshot();
  }

  restore(state: RunnerState): void {
    this.#runner.restore(state);
    const rounded = this.snapshot();
    for (const channel of this.#references.keys()) this.#follow(channel, rounded);
  }

  #follow(channel: number, { memory }: RunnerState): void {
    this.#references[channel].load(partOf(memory, channel, this.#references.length));
  }
}
