import * as z from "zod";
import { ToneTracker } from "../../src/algorithms/adaptive/pisarenko.js";
import { refuse } from "../../src/check/error.js";
import { numberList } from "../../src/check/parse.js";
import { plural } from "../../src/check/wording.js";
import { SampleHold } from "../../src/graph/missing.js";
import { defineNode, type NodeContext, type NodeState, type Processor } from "../../src/graph/node.js";
import { joinParts, loadParts } from "../../src/kernel/buffers/channel-state.js";
import { times } from "../../src/math/arrays.js";
import { SUBNORMAL_GUARD } from "../../src/math/scalar.js";
import { ErleMeter } from "./meters.js";
import { frozenSchema } from "./params.js";

const POWER_WEIGHT = 1 / 256;

const params = z.object({
  tones: z.int().min(1).max(16).default(1).describe("How many sinusoids there are in each channel."),
  step: z.number().gt(0).max(1).default(0.02).describe("As for nlms. More follows faster; less is steadier in noise."),
  start: numberList
    .optional()
    .meta({ description: "A first guess for each tone. Default: evenly spread.", unit: "Hz" }),
  frozen: frozenSchema,
});

function startAngles({ tones, start }: z.output<typeof params>, rate: number): number[] {
  if (!start) return times(tones, (tone) => (Math.PI * (tone + 1)) / (tones + 1));
  if (
    new Set(start).size !== tones ||
    start.length !== tones ||
    start.some((guess) => guess <= 0 || guess >= rate / 2)
  ) {
    refuse(
      "start",
      `[${start}] does not fit ${plural(tones, "tone")}. Give each its own guess, between 0 and ${rate / 2} Hz.`,
    );
  }
  return start.map((guess) => (2 * Math.PI * guess) / rate);
}

function trackTones(settings: z.output<typeof params>, context: NodeContext, keepsZeros: boolean): Processor {
  const { tones, step, frozen } = settings;
  const toHertz = context.rate / (2 * Math.PI);
  const angles = startAngles(settings, context.rate);
  const trackers = times(context.channels, () => ({
    tracker: new ToneTracker(angles, step, keepsZeros),
    erle: new ErleMeter(),
    power: new Float64Array(1),
    pause: new Float64Array(1),
  }));
  const states = trackers.map(({ tracker, erle, power, pause }) => ({
    ...tracker.state,
    removal: erle.state,
    power,
    pause,
  }));
  const sampleHold = new SampleHold(context);
  const powers = new Float64Array(context.capacity);

  function restore(state: NodeState): void {
    loadParts(states, state);
    sampleHold.values.set(state.last);
  }

  return {
    channels: { frequency: context.channels * tones },
    process(inputs, { frequency, error }, frames) {
      const { channels } = sampleHold.fill(inputs.in, frames);
      for (let channel = 0; channel < trackers.length; channel++) {
        const { tracker, erle, power, pause } = trackers[channel];
        const samples = channels[channel];
        for (let frame = 0; frame < frames; frame++) {
          power[0] += POWER_WEIGHT * (samples[frame] * samples[frame] + SUBNORMAL_GUARD - power[0]);
          pause[0] = Number.isFinite(inputs.in.channels[channel][frame]) ? Math.max(0, pause[0] - 1) : 2 * tones + 1;
          powers[frame] = frozen || pause[0] > 0 ? 0 : power[0];
          tracker.update(samples, error.channels[channel], powers, frame);
          for (let tone = 0; tone < tones; tone++)
            frequency.channels[channel * tones + tone][frame] = tracker.angles[tone] * toHertz;
        }
        erle.add(samples, error.channels[channel], frames);
      }
    },
    snapshot: () => ({ ...joinParts(states), last: sampleHold.values }),
    restore,
    // A stream of the first release, which made one correction, goes on as it did until it is edited.
    migrate: (saved) => (keepsZeros ? { corrections: new Float64Array(context.channels).fill(1), ...saved } : saved),
    update: ({ state }) => void restore({ ...state, corrections: joinParts(states).corrections }),
    stats: () => ({
      frequencies: states.map(({ re, im }) => [...re.map((x, zero) => Math.atan2(im[zero], x) * toHertz).sort()]),
      weights: states.map(({ weights }) => [...weights]),
      removedDb: trackers.map(({ erle }) => erle.decibels),
    }),
  };
}

export const pisarenko = defineNode({
  type: "pisarenko",
  summary:
    "Follows the frequencies of tones in white noise, in hertz and lowest first, by adaptive Pisarenko analysis.",
  outputs: ["frequency", "error"],
  params,
  create: (settings, context) => trackTones(settings, context, false),
});

export const zeroTracker = defineNode({
  type: "zero-tracker",
  summary: "Follows the frequencies of tones as pisarenko does, but adapts the filter's zeros themselves.",
  outputs: ["frequency", "error"],
  params,
  create: (settings, context) => trackTones(settings, context, true),
});
