import { type Estimate, newEstimate } from "../../src/algorithms/kalman/smoother.js";
import { refuse } from "../../src/check/error.js";
import type { Ports } from "../../src/graph/node.js";
import { copy, multiplyTransposed, squaredRowLengths } from "../../src/math/linalg/dense.js";
import { singularValues } from "../../src/math/linalg/orthogonal.js";
import type { Labels, Model } from "./models/model.js";
import type { TrackingParams } from "./params.js";
import type { Tracker } from "./tracker.js";

export const PORTS = ["state", "variance", "innovation", "nis"] as const;
export type Port = (typeof PORTS)[number];

/** Writes one row of output, which has a value for each channel of each port in turn. */
export function writeRow(values: Float64Array, start: number, outputs: Ports<Port>, frame: number): void {
  let next = start;
  for (let port = 0; port < PORTS.length; port++) {
    const { channels } = outputs[PORTS[port]];
    // Adding zero turns a negative zero into zero, which is the one thing in which the kernel could differ.
    for (let channel = 0; channel < channels.length; channel++) channels[channel][frame] = values[next++] + 0;
  }
}

/** Turns estimates into rows of output. */
export class Report {
  readonly labels: Record<Port, readonly string[]>;
  /** One row of output: a value for each channel of each port in turn. */
  readonly values: Float64Array;
  readonly #tracker: Tracker;
  /** Absent where the diagonal that the tracker keeps is all that is needed. */
  readonly #scratch:
    | { estimate: Estimate; square: Float64Array; vectors: Float64Array; vector: Float64Array }
    | undefined;

  constructor(tracker: Tracker) {
    const { model, params, smootherGain } = tracker;
    const size = model.states.length;
    this.#tracker = tracker;
    this.labels = { ...nameOutputs(model, params.variance), nis: ["nis"] };
    this.values = new Float64Array(PORTS.reduce((count, port) => count + this.labels[port].length, 0));
    if (!model.view && !smootherGain && params.variance === "diagonal") return;
    const [square, vectors] = [new Float64Array(size * size), new Float64Array(size * size)];
    this.#scratch = { estimate: newEstimate(size), square, vectors, vector: new Float64Array(size) };
  }

  /** Fills `values` from the filtered estimate of the last row. */
  ofLatest(): void {
    const tracker = this.#tracker;
    const size = tracker.variances.length;
    if (this.#scratch) {
      tracker.estimateInto(this.#scratch.estimate);
      this.of(this.#scratch.estimate, tracker.innovation);
      return;
    }
    copy(this.values, 0, tracker.form.x, 0, size);
    copy(this.values, size, tracker.variances, 0, size);
    copy(this.values, 2 * size, tracker.innovation, 0, tracker.innovation.length);
    this.#hideUnseen();
  }

  of(estimate: Estimate, innovation: Float64Array): void {
    const { values } = this;
    const { view } = this.#tracker.model;
    if (view) {
      view.decode(values, estimate, innovation);
      values[values.length - 1] = innovation[innovation.length - 1];
    } else {
      values.set(estimate.x);
      this.#writeVariance(estimate.covarianceSqrt, estimate.x.length);
      values.set(innovation, values.length - innovation.length);
    }
    this.#hideUnseen();
  }

  #writeVariance(covarianceSqrt: Float64Array, size: number): void {
    if (!this.#scratch) return;
    const { square, vectors, vector } = this.#scratch;
    const { variance } = this.#tracker.params;
    if (variance === "diagonal") {
      squaredRowLengths(vector, covarianceSqrt, size);
      this.values.set(vector, size);
    } else if (variance === "full") {
      multiplyTransposed(square, covarianceSqrt, covarianceSqrt, size);
      this.values.set(square, size);
    } else {
      square.set(covarianceSqrt);
      singularValues(vector, vectors, square, size);
      for (let i = 0; i < size; i++) {
        this.values[size + i] = vector[i] * vector[i];
        // An eigenvector's sign is free. With its largest entry positive, it does not flip from row to row.
        let largest = 0;
        for (let k = 0; k < size; k++) {
          if (Math.abs(vectors[i * size + k]) > Math.abs(largest)) largest = vectors[i * size + k];
        }
        const sign = Number.isNaN(vector[i]) ? Number.NaN : Math.sign(largest);
        for (let k = 0; k < size; k++) this.values[(2 + i) * size + k] = sign * vectors[i * size + k];
      }
    }
  }

  /** An axis that has had no reading yet has no estimate. */
  #hideUnseen(): void {
    const { unseen, model } = this.#tracker;
    const { state, variance } = this.labels;
    const count = state.length + (variance.length <= state.length ? variance.length : 0);
    for (let axis = 0; axis < unseen.length; axis++) {
      if (unseen[axis] === 0) continue;
      for (let at = model.view ? 0 : axis; at < count; at += model.view ? 1 : unseen.length)
        this.values[at] = Number.NaN;
    }
  }
}

export function nameOutputs(
  { states, readings, view }: Pick<Model, "states" | "readings" | "view">,
  variance: TrackingParams["variance"],
): Labels {
  if (view && variance !== "diagonal") {
    refuse("variance", `"${variance}" is not available for this preset, whose outputs are not its states. Remove it.`);
  }
  if (view) return view.labels;
  const variances = {
    diagonal: () => states.map((state) => `${state}_variance`),
    full: () => states.flatMap((row) => states.map((column) => `covariance_${row}_${column}`)),
    eigen: () => [
      ...states.map((_, index) => `eigenvalue${index}`),
      ...states.flatMap((_, index) => states.map((state) => `eigenvector${index}_${state}`)),
    ],
  };
  return { state: states, variance: variances[variance](), innovation: readings.map((name) => `${name}_innovation`) };
}
