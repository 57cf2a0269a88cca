import type { FactorStepper } from "../../src/algorithms/kalman/propagation/factor-steppers.js";
import { refuse } from "../../src/check/error.js";
import { defineNode } from "../../src/graph/node.js";
import { CompiledFilter } from "./compiled.js";
import { buildModel, type InputLayout } from "./models/linear-model.js";
import { type KalmanParams, kalmanSchema } from "./params.js";
import { TrackingProcessor } from "./processor.js";
import { PORTS } from "./report.js";
import { Tracker, type TrackerContext } from "./tracker.js";

export const kalman = defineNode({
  type: "kalman",
  summary: "Tracks a state through noisy, uneven or missing readings, with a square-root Kalman filter.",
  params: kalmanSchema,
  example: { model: { preset: "constant-velocity", measurementNoise: 0.5, processNoise: 2 } },
  inputs: ["in", "control", "accuracy", "regressors"],
  optionalInputs: ["control", "accuracy", "regressors"],
  outputs: PORTS,
  takesUnevenSteps: true,
  create(params, { inputs, workspace, counter, emit, stream }) {
    const { channels, names, rate } = inputs.in;
    const [control, accuracy, regressors] = [inputs.control, inputs.accuracy, inputs.regressors].map(
      (format) => format?.channels ?? 0,
    );
    const layout = { channels, names, control, accuracy, regressors };
    const processor = new TrackingProcessor(linearTracker(params, layout, { rate, counter, emit, stream }));
    if (control + accuracy + regressors === 0) processor.compiled = CompiledFilter.of(processor.tracker, workspace);
    return processor;
  },
});

export function linearTracker(params: KalmanParams, layout: InputLayout, context: TrackerContext): Tracker {
  const tracker = new Tracker(buildModel(params, layout), params, layout.channels, context);
  if (params.timeStep === "exact") return tracker;
  const stepper = createStepper(params.timeStep, tracker);
  const fallbacks = context.counter("exactSteps");
  tracker.stepper = (transition) => {
    if (stepper(transition)) return true;
    fallbacks.count++;
    return false;
  };
  return tracker;
}

function createStepper(timeStep: KalmanParams["timeStep"], { form, model: { dynamics } }: Tracker): FactorStepper {
  const model =
    dynamics?.continuous ??
    refuse("timeStep", `"${timeStep}" needs a linear model in continuous time. Give A and Qc, or remove it.`);
  if (timeStep === "first-order") {
    return (
      form.firstOrderStepper?.(model) ??
      refuse("timeStep", '"first-order" is for one form only. Set form: triangular, or remove it.')
    );
  }
  return (
    form.integratedStepper?.(model) ??
    refuse("timeStep", '"integrated" is for two forms only. Set form: ud or eigen, or remove it.')
  );
}
