import * as z from "zod";
import { decayLength, lambdaForCutoff } from "../../src/algorithms/smooth/whittaker.js";
import { refuse, TaplineError } from "../../src/check/error.js";
import { atMostOne } from "../../src/check/parse.js";
import { brief } from "../../src/check/wording.js";
import { defineNode, type NodeContext, type Ports } from "../../src/graph/node.js";
import { joinParts, loadParts } from "../../src/kernel/buffers/channel-state.js";
import { partOf, times } from "../../src/math/arrays.js";
import { WhittakerChannel, type WhittakerPlan } from "./whittaker-channel.js";

const MAX_LAG_FRAMES = 2 ** 18;
/** Hodrick and Prescott's penalty. It is used only by outputs that are due before `auto` has chosen one. */
const PROVISIONAL_LAMBDA = 1600;

export const penaltyParams = z.object({
  lambda: z
    .union([z.number().positive().max(1e100), z.literal("auto")])
    .optional()
    .describe(
      "The weight of the penalty, as in Hodrick-Prescott's 1600: more is smoother. Default: auto, by cross-validation.",
    ),
  cutoff: z.number().positive().optional().meta({ description: "Or where the gain is 3 dB down.", unit: "Hz" }),
  order: z.int().min(1).max(4).default(2).describe("The order of the differences that are penalised."),
});

/** The penalty that the parameters fix, if they do. The rate is read only for a cut-off. */
export function givenLambda(params: z.output<typeof penaltyParams>, source: { rate: number }): number | undefined {
  atMostOne(params, ["lambda", "cutoff"]);
  const { lambda, cutoff, order } = params;
  if (cutoff === undefined) return lambda === "auto" ? undefined : lambda;
  const nyquist = source.rate / 2;
  if (cutoff >= nyquist)
    refuse("cutoff", `${cutoff} Hz is not below half the rate. Give less than ${brief(nyquist)} Hz.`);
  return lambdaForCutoff(cutoff / source.rate, order);
}

const params = penaltyParams.extend({
  lag: z.int().min(0).max(MAX_LAG_FRAMES).optional().meta({
    description: "How many later samples each output waits for. Default: enough to match the whole-record result.",
    unit: "samples",
  }),
  calibration: z.int().min(20).max(MAX_LAG_FRAMES).default(500).meta({
    description: "The first stretch, on which auto chooses lambda. It is then the default lag.",
    unit: "samples",
  }),
});

function planFor(settings: z.output<typeof params>, context: NodeContext): WhittakerPlan {
  const { order, calibration } = settings;
  const lambda = givenLambda(settings, context);
  const span = lambda === undefined ? calibration : decayLength(lambda, order);
  const { lag = span } = settings;
  if (lag > MAX_LAG_FRAMES) {
    refuse("lag", `this much smoothing needs a lag of ${lag}. Give one up to ${MAX_LAG_FRAMES}, or decimate first.`);
  }
  return {
    order,
    lag,
    lambda: lambda ?? PROVISIONAL_LAMBDA,
    calibration: lambda === undefined ? calibration : 0,
    memory: lag + Math.min(span, MAX_LAG_FRAMES),
  };
}

/** Turns time stamps into steps, as multiples of the nominal one: that of the rate, or else the stream's first. */
class Steps {
  readonly values: Float64Array;
  /** The last stamp, and the nominal step. */
  readonly state: Float64Array;

  constructor(readonly context: NodeContext) {
    this.values = new Float64Array(context.capacity).fill(1);
    this.state = Float64Array.of(Number.NaN, 1 / Number(context.inputs.in.rate));
  }

  read(time: Float64Array | undefined, frames: number): void {
    const { values, state } = this;
    if (!time) values.fill(1, 0, frames);
    for (let frame = 0; time && frame < frames; frame++) {
      const seconds = time[frame] - state[0];
      if (seconds < 0) this.#refuse(time, frame);
      if (Number.isNaN(state[1]) && seconds > 0) state[1] = seconds;
      values[frame] = seconds > 0 ? seconds / state[1] : seconds === 0 ? 0 : 1;
      state[0] = time[frame];
    }
  }

  #refuse(time: Float64Array, frame: number): never {
    const index = this.context.stream.frame + frame;
    throw new TaplineError(
      `time goes back from ${this.state[0]} s to ${time[frame]} s at index ${index}. Sort by time.`,
    );
  }
}

export const whittaker = defineNode({
  type: "whittaker",
  summary:
    "Whittaker-Henderson smoothing at a fixed lag, across gaps and uneven time. It flags outputs that extrapolate.",
  inputs: ["in", "weights"],
  optionalInputs: ["weights"],
  outputs: ["out", "extrapolated"],
  params,
  example: { lambda: 1600 },
  create(settings, context) {
    const weighted = context.inputs.weights;
    if (weighted && weighted.channels !== 1 && weighted.channels !== context.channels) {
      refuse(
        ["from", "weights"],
        `it has ${weighted.channels} channels. Give 1, or ${context.channels} as the input has.`,
      );
    }
    const plan = planFor(settings, context);
    const channels = times(context.channels, () => new WhittakerChannel(plan));
    const states = channels.map(({ state }) => state);
    const steps = new Steps(context);
    const [missing, extrapolated] = [context.counter("missing"), context.counter("extrapolated")];
    /** How many frames have been written. The first `lag` of them stand for no sample. */
    const given = new Float64Array(1);

    function writeOutput(
      outputs: Ports<"out" | "extrapolated">,
      index: number,
      frame: number,
      isChosen: boolean,
    ): void {
      const channel = channels[index];
      const isLeadIn = given[0] + frame < plan.lag;
      const isFlagged = !isLeadIn && channel.isExtrapolating;
      if (isChosen) context.emit({ type: "lambda", channel: index, lambda: channel.lambda }, frame);
      if (isFlagged) extrapolated.count++;
      outputs.out.channels[index][frame] = isLeadIn ? 0 : channel.hasReadings ? channel.smoother.level : Number.NaN;
      outputs.extrapolated.channels[index][frame] = isFlagged ? 1 : 0;
    }

    function refuseWeight(weights: Float64Array, frame: number): never {
      throw new TaplineError(
        `the weight at index ${context.stream.frame + frame} is ${weights[frame]}. Give 0 or more.`,
      );
    }

    return {
      latency: plan.lag,
      process(inputs, outputs, frames) {
        steps.read(inputs.in.time, frames);
        for (let index = 0; index < channels.length; index++) {
          const samples = inputs.in.channels[index];
          const weights = weighted && inputs.weights.channels[index % weighted.channels];
          const { filter } = channels[index].smoother;
          for (let frame = 0; frame < frames; frame++) {
            const weight = weights ? weights[frame] : 1;
            const isReading = Number.isFinite(samples[frame]) && Number.isFinite(weight);
            if (!isReading) missing.count++;
            else if (weight < 0) refuseWeight(weights, frame);
            filter.value = isReading ? samples[frame] : 0;
            filter.weight = isReading ? weight : 0;
            filter.step = steps.values[frame];
            writeOutput(outputs, index, frame, channels[index].advance());
          }
        }
        given[0] += frames;
      },
      flush(outputs, frames) {
        for (let index = 0; index < channels.length; index++) {
          for (let frame = 0; frame < frames; frame++) writeOutput(outputs, index, frame, channels[index].coast());
        }
        given[0] += frames;
      },
      snapshot: () => ({ ...joinParts(states), clock: steps.state, given }),
      restore(state) {
        loadParts(states, state);
        for (const channel of channels) channel.applyChosenLambda();
        steps.state.set(state.clock);
        given.set(state.given);
      },
      update({ params: before, state }) {
        for (const [index, channel] of channels.entries()) {
          const parts = Object.keys(channel.state).map((name) => [name, partOf(state[name], index, channels.length)]);
          channel.transferState(Object.fromEntries(parts), before.order === settings.order);
        }
        steps.state.set(state.clock);
        given.set(state.given);
        return Math.max(0, plan.lag - state.values.length / channels.length);
      },
      stats: () => ({ lambda: channels.map(({ lambda }) => lambda) }),
    };
  },
});
