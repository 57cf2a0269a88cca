import * as z from "zod";
import { refuse } from "../../src/check/error.js";
import { atMostOne } from "../../src/check/parse.js";
import { tapsAt } from "../../src/design/response.js";
import { defineNode } from "../../src/graph/node.js";
import { uniformResponse } from "../../src/graph/response.js";
import type { Planar } from "../../src/kernel/wasm/workspace.js";
import * as C from "../../src/math/complex.js";
import { SUBNORMAL_GUARD } from "../../src/math/scalar.js";
import { causalSchema, latencyOfWindow, type WindowChannel, windowProcessor, windowSchema } from "./window.js";

/**
 * A window's sum is a suffix sum of the ring's last full lap plus a prefix sum of this lap (van Herk, 1992). Nothing is
 * ever subtracted, so no rounding error outlives the sample that caused it.
 */
class Average implements WindowChannel {
  readonly state;

  constructor(readonly window: number) {
    this.state = {
      /** Before the position, this lap's samples. From it on, the last lap's sums from there to its end. */
      sums: new Float64Array(window + 1),
      /** The same for the number of readings. */
      counts: new Float64Array(window + 1),
      /** This lap's position, sum and count. */
      lap: new Float64Array(3),
    };
  }

  run({ channels: inputs }: Planar, { channels: outputs }: Planar, channel: number, frames: number): void {
    const input = inputs[channel];
    const output = outputs[channel];
    const { sums, counts, lap } = this.state;
    let position = lap[0] | 0;
    let sum = lap[1];
    let count = lap[2];
    for (let frame = 0; frame < frames; frame++) {
      const isReading = Number.isFinite(input[frame]);
      const sample = isReading ? input[frame] : 0;
      sums[position] = sample;
      counts[position++] = Number(isReading);
      sum += sample;
      count += Number(isReading);
      output[frame] = (sum + sums[position]) / (count + counts[position]);
      if (position < this.window) continue;
      for (sum = count = 0; position > 0; position--) {
        sums[position - 1] = sum += sums[position - 1];
        counts[position - 1] = count += counts[position - 1];
      }
      sum = count = 0;
    }
    lap[0] = position;
    lap[1] = sum;
    lap[2] = count;
  }
}

export const movingAverage = defineNode({
  type: "moving-average",
  summary: "The mean of the readings in a sliding window. It cannot drift, and its cost does not depend on the window.",
  params: z.object({ window: windowSchema, causal: causalSchema }),
  example: { window: 9 },
  create: ({ window, causal }, context) => ({
    ...windowProcessor(context, window, latencyOfWindow(window, causal), () => new Average(window)),
    response: uniformResponse((cycles) => tapsAt(new Array(window).fill(1 / window), cycles)),
    stats: () => ({ noiseGain: 1 / window }),
  }),
});

/** y ← y + a·(x − y), where a = 1 − (1 − alpha)ⁿ for a reading that comes n nominal steps after the last. */
export const exponential = defineNode({
  type: "exponential",
  summary: "Exponential smoothing from the first reading on. After a gap or a long step, a reading counts for more.",
  takesUnevenSteps: true,
  params: z.object({
    alpha: z.number().positive().max(1).optional().describe("The weight of each new reading."),
    seconds: z.number().positive().optional().meta({ description: "Or the time constant.", unit: "s" }),
  }),
  example: { alpha: 0.1 },
  create(params, context) {
    atMostOne(params, ["alpha", "seconds"]);
    const { alpha, seconds } = params;
    if (alpha === undefined && seconds === undefined) refuse("alpha", "this is required. Give alpha, or seconds.");
    const decayPerStep = seconds === undefined ? -Math.log1p(-Number(alpha)) : 1 / (seconds * context.rate);
    const weight = alpha ?? -Math.expm1(-decayPerStep);
    const { rate } = context.inputs.in;
    const missing = context.counter("missing");
    const levels = new Float64Array(context.channels).fill(Number.NaN);
    /** Nominal steps since each channel's last reading. */
    const waited = new Float64Array(context.channels);
    const lastTime = Float64Array.of(Number.NaN);
    // V8 boxes a result that may be either a captured number or a computed one, unless the first comes from an array.
    const unboxed = Float64Array.of(weight);
    return {
      state: { levels, waited, lastTime },
      process({ in: { channels, time } }, { out }, frames) {
        const usualWeight = unboxed[0];
        for (let frame = 0; frame < frames; frame++) {
          const step = time && rate ? (time[frame] - lastTime[0]) * rate : 1;
          if (time) lastTime[0] = time[frame];
          for (let channel = 0; channel < channels.length; channel++) {
            const sample = channels[channel][frame];
            if (step > 0) waited[channel] += step;
            if (Number.isFinite(sample)) {
              const steps = waited[channel];
              const fraction = steps === 1 || usualWeight === 1 ? usualWeight : -Math.expm1(-decayPerStep * steps);
              const level = levels[channel] + fraction * (sample - levels[channel]);
              levels[channel] = !Number.isFinite(level) ? sample : Math.abs(level) < SUBNORMAL_GUARD ? 0 : level;
              waited[channel] = 0;
            } else {
              missing.count++;
            }
            out.channels[channel][frame] = levels[channel];
          }
        }
      },
      response: uniformResponse((cycles) => C.div(C.complex(weight), tapsAt([1, weight - 1], cycles))),
      stats: () => ({ noiseGain: weight / (2 - weight) }),
    };
  },
});
