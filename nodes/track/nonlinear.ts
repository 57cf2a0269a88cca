/** Extended and second-order filters. A model's functions cannot go in a graph file, so each model is a type of node. */
import * as z from "zod";
import {
  addSecondOrder,
  curvaturesFrom,
  numericCurvatures,
  numericJacobian,
} from "../../src/algorithms/kalman/derivatives.js";
import type { CovarianceForm } from "../../src/algorithms/kalman/forms/form.js";
import { FORMS } from "../../src/algorithms/kalman/forms/forms.js";
import { Observation } from "../../src/algorithms/kalman/observation.js";
import { type Estimate, newEstimate } from "../../src/algorithms/kalman/smoother.js";
import { refuse, within } from "../../src/check/error.js";
import { atMostOne, parse } from "../../src/check/parse.js";
import { plural, quote } from "../../src/check/wording.js";
import { defineNode } from "../../src/graph/node.js";
import { times } from "../../src/math/arrays.js";
import { diagonal } from "../../src/math/linalg/dense.js";
import { refuseSingular, withPrior } from "./models/linear-model.js";
import { isSingularCovariance, matrixSchema, readCovariance, readMatrix, readVector } from "./models/matrices.js";
import type { Model } from "./models/model.js";
import { trackingSchema } from "./params.js";
import { TrackingProcessor } from "./processor.js";
import { PORTS } from "./report.js";
import { Tracker } from "./tracker.js";

type OfStep<Result> = (x: Float64Array, seconds: number, control: Float64Array) => Result;

/** Derivatives that are left out are found numerically. */
export interface NonlinearModel {
  states: readonly string[];
  /** The state one step on. `seconds` is NaN if the stream has neither time stamps nor a rate. */
  transition: OfStep<ArrayLike<number>>;
  transitionJacobian?: OfStep<number[][]>;
  /** A matrix for each state. */
  transitionHessians?: OfStep<number[][][]>;
  /** The reading that a state would give. */
  measure(x: Float64Array): ArrayLike<number>;
  measureJacobian?(x: Float64Array): number[][];
  /** A matrix for each part of the reading. */
  measureHessians?(x: Float64Array): number[][][];
}

const callable = z.custom((value) => typeof value === "function", "this must be a function of the state.");
const functionsSchema = z.strictObject({
  states: z.array(z.string().min(1)).min(1),
  transition: callable,
  transitionJacobian: callable.optional(),
  transitionHessians: callable.optional(),
  measure: callable,
  measureJacobian: callable.optional(),
  measureHessians: callable.optional(),
});

const schema = trackingSchema.extend({
  x0: z.union([z.number(), z.array(z.number())]).describe("The state expected at the first reading."),
  P0: matrixSchema
    .optional()
    .describe("Its covariance. Without it, x0 is only a guess from which to solve that reading."),
  Q: matrixSchema.optional().describe("The covariance of the process noise over one step."),
  Qc: matrixSchema.optional().describe("In place of Q: that covariance per second."),
  R: matrixSchema.describe("The covariance of a reading."),
  order: z.literal([1, 2]).default(1).describe("1 is the extended filter, and 2 also allows for curvature."),
});
type Params = z.output<typeof schema>;

const DIFFUSE_RATIO = 1e6;
const MAX_ITERATIONS = 30;

/** A type of node that tracks `model`. Give it to `createGraph` in `nodes`. */
export function defineTracker<const Type extends string>(type: Type, model: NonlinearModel) {
  parse(z.string().min(1), type);
  parse(functionsSchema, model);
  return defineNode({
    type,
    summary: `Tracks ${model.states.join(", ")} with a nonlinear Kalman filter.`,
    params: schema,
    inputs: ["in", "control", "accuracy"],
    optionalInputs: ["control", "accuracy"],
    outputs: PORTS,
    takesUnevenSteps: true,
    create(params, { inputs, counter, emit, stream }) {
      const { channels, names, rate } = inputs.in;
      const accuracies = inputs.accuracy?.channels ?? 1;
      if (accuracies !== 1 && accuracies !== channels) {
        refuse("from", `accuracy has ${accuracies} channels. Give one, or one for each reading.`);
      }
      const readings = names ?? times(channels, (component) => `z${component}`);
      const built = withPrior(nonlinearModel(model, params, readings, inputs.control?.channels ?? 0), params);
      const startsAtReading = params.P0 === undefined;
      return new TrackingProcessor(
        new Tracker({ ...built, startsAtReading }, params, channels, { rate, counter, emit, stream }),
      );
    },
  });
}

/** One of the user's functions with its derivatives, and checks on all that they return. */
class Linearised {
  constructor(
    readonly name: "transition" | "measure",
    readonly outputSize: number,
    readonly functions: NonlinearModel,
  ) {}

  /** Writes the value and Jacobian at `estimate`. With `covariance`, it also adds the second-order terms. */
  at(
    estimate: Estimate,
    more: [number, Float64Array],
    value: Float64Array,
    jacobian: Float64Array,
    covariance?: Float64Array,
  ) {
    const { name, outputSize, functions } = this;
    const { x } = estimate;
    const f = (point: Float64Array): Float64Array => this.#checked(functions[name](point.slice(), ...more), point);
    const read = (key: string, given: unknown, rows: number): Float64Array =>
      readMatrix(
        key,
        within([key], () => parse(matrixSchema, given)),
        rows,
        x.length,
        `the model has ${plural(x.length, "state")}`,
      );
    value.set(f(x));
    const givenJacobian = functions[`${name}Jacobian`]?.(x.slice(), ...more);
    jacobian.set(givenJacobian ? read(`${name}Jacobian`, givenJacobian, outputSize) : numericJacobian(f, estimate));
    if (!covariance) return;
    const given = functions[`${name}Hessians`]?.(x.slice(), ...more);
    const hessians = given && times(outputSize, (component) => read(`${name}Hessians`, given[component], x.length));
    addSecondOrder(
      value,
      covariance,
      hessians ? curvaturesFrom(hessians, estimate) : numericCurvatures(f, estimate, outputSize),
    );
  }

  #checked(result: ArrayLike<number>, point: Float64Array): Float64Array {
    const values = result?.length === this.outputSize ? Float64Array.from(result) : undefined;
    if (values?.every(Number.isFinite)) return values;
    const found = values ? `[${values.join(", ")}]` : quote(result);
    return refuse(
      this.name,
      `it gave ${found} for the state ${[...point].join(", ")}. It must give a list of ${plural(this.outputSize, "finite number")}.`,
    );
  }
}

function nonlinearModel(
  functions: NonlinearModel,
  params: Params,
  readings: readonly string[],
  controls: number,
): Model {
  const size = functions.states.length;
  const measurementSize = readings.length;
  atMostOne(params, ["Q", "Qc"]);
  const isContinuous = params.Qc !== undefined;
  const given = params.Qc ?? params.Q ?? refuse("Q", "this is required. Give Q per step, or Qc per second.");
  const noise = readCovariance(isContinuous ? "Qc" : "Q", given, size, `the model has ${plural(size, "state")}`);
  const R = readCovariance("R", params.R, measurementSize, `the input has ${plural(measurementSize, "channel")}`);
  if (FORMS[params.form].invertsCovariance && isSingularCovariance(R, measurementSize))
    refuseSingular("R", params.form);
  if (params.P0 === undefined && measurementSize < size) {
    refuse(
      "P0",
      `this is required, as ${plural(measurementSize, "reading")} cannot fix ${size} states. Give the covariance of x0.`,
    );
  }
  const x0 = readVector("x0", params.x0, size);
  const scales = x0.map((value) => Math.max(1, Math.abs(value)));
  const transitionFunction = new Linearised("transition", size, functions);
  const measureFunction = new Linearised("measure", measurementSize, functions);
  const estimate = newEstimate(size);
  const readEstimate = (form: CovarianceForm): Estimate => {
    estimate.x.set(form.x);
    form.covarianceSqrt(estimate.covarianceSqrt);
    return estimate;
  };
  const nothing: [number, Float64Array] = [0, new Float64Array(0)];
  const H = new Float64Array(measurementSize * size);
  // The curvature over a wide stand-in prior means nothing.
  let isJustSolved = false;

  return {
    states: functions.states,
    readings,
    controls,
    isContinuous,
    H,
    R,
    prior: { x: x0, covarianceSqrt: diagonal(scales.map((scale) => scale / DIFFUSE_RATIO)) },
    isDiffuse: true,
    startsAtReading: true,
    advance(transition, form, control) {
      const covariance = noise.map((entry) => (isContinuous ? entry * transition.seconds : entry));
      transitionFunction.at(
        readEstimate(form),
        [transition.seconds, control],
        transition.next,
        transition.F,
        params.order === 2 ? covariance : undefined,
      );
      transition.setNoise(covariance);
      transition.lineariseAt(form.x);
    },
    expect(expected, readingNoise, form) {
      measureFunction.at(
        readEstimate(form),
        nothing,
        expected,
        H,
        params.order === 2 && !isJustSolved ? readingNoise : undefined,
      );
      isJustSolved = false;
    },
    /** Gauss-Newton steps, each of them a filter update from a prior that is centred on the last. */
    solve(form, reading, readingNoise) {
      const isEnough = params.P0 === undefined || reading.filter(Number.isFinite).length >= size;
      const covarianceSqrt =
        isEnough || !this.prior ? diagonal(scales.map((scale) => scale * DIFFUSE_RATIO)) : this.prior.covarianceSqrt;
      const observation = new Observation(size, measurementSize);
      const expected = new Float64Array(measurementSize);
      for (let iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        const guess = form.x.slice();
        form.load(guess, covarianceSqrt);
        measureFunction.at(readEstimate(form), nothing, expected, H);
        observation.select(
          reading,
          reading.map((value, component) => value - expected[component]),
          H,
          readingNoise,
        );
        observation.lineariseAt(guess);
        form.update(observation);
        if (guess.every((value, i) => Math.abs(value - form.x[i]) <= 1e-13 * scales[i])) break;
      }
      form.load(form.x.slice(), covarianceSqrt);
      isJustSolved = true;
    },
  };
}
