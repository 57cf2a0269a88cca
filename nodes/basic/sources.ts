/** Nodes with no input. They make as many frames as the graph is given. */
import * as z from "zod";
import { checkFrequency, hertz } from "../../src/design/method.js";
import { defineNode, type Signal } from "../../src/graph/node.js";
import { MAX_CHANNELS } from "../../src/graph/spec.js";
import { fillUniform } from "../../src/math/random.js";

const amplitude = z.number().min(0).default(1).describe("The peak value.");
const channels = z.int().min(1).max(MAX_CHANNELS).default(1).describe("How many channels to make.");

export const tone = defineNode({
  type: "tone",
  summary: "A sine wave.",
  inputs: [],
  takesUnevenSteps: true,
  params: z.object({
    frequency: hertz("Its frequency."),
    amplitude,
    phase: z.number().default(0).meta({ description: "Where it starts.", unit: "degrees" }),
    channels,
  }),
  example: { frequency: 440, amplitude: 0.5 },
  create(params, { rate }) {
    checkFrequency("frequency", params.frequency, rate);
    const step = params.frequency / rate;
    const offset = params.phase / 360;
    const cycles = new Float64Array(1);
    return {
      channels: { out: params.channels },
      state: { cycles },
      process(_, { out }, frames) {
        const samples = out.channels[0];
        for (let frame = 0; frame < frames; frame++) {
          samples[frame] = params.amplitude * Math.sin(2 * Math.PI * (cycles[0] + offset));
          cycles[0] += step - Math.floor(cycles[0] + step);
        }
        repeatFirstChannel(out, frames);
      },
    };
  },
});

export const sweep = defineNode({
  type: "sweep",
  summary: "A sine wave that glides from one frequency to another, over and over.",
  inputs: [],
  takesUnevenSteps: true,
  params: z.object({
    startFrequency: hertz("Where it starts."),
    endFrequency: hertz("Where it ends."),
    seconds: z.number().positive().meta({ description: "How long one glide takes.", unit: "s" }),
    scale: z
      .enum(["logarithmic", "linear"])
      .default("logarithmic")
      .describe("Equal time for each octave, or for each hertz."),
    amplitude,
    channels,
  }),
  example: { startFrequency: 20, endFrequency: 20000, seconds: 5 },
  create(params, { rate }) {
    for (const key of ["startFrequency", "endFrequency"] as const) checkFrequency(key, params[key], rate);
    const [start, end] = [params.startFrequency / rate, params.endFrequency / rate];
    const length = Math.max(1, Math.round(params.seconds * rate));
    const growth = params.scale === "logarithmic" ? Math.log(end / start) / length : 0;
    // From one frame to the next the phase gains the mean frequency between them, which makes it the exact integral.
    const firstStep = growth === 0 ? start + (end - start) / (2 * length) : (start * Math.expm1(growth)) / growth;
    const slope = growth === 0 ? (end - start) / length : 0;
    const cycles = new Float64Array(1);
    const elapsed = new Float64Array(1);
    return {
      channels: { out: params.channels },
      state: { cycles, elapsed },
      process(_, { out }, frames) {
        const samples = out.channels[0];
        for (let frame = 0; frame < frames; frame++) {
          if (elapsed[0] >= length) elapsed[0] = 0;
          samples[frame] = params.amplitude * Math.sin(2 * Math.PI * cycles[0]);
          cycles[0] += firstStep * Math.exp(growth * elapsed[0]) + slope * elapsed[0];
          cycles[0] -= Math.floor(cycles[0]);
          elapsed[0]++;
        }
        repeatFirstChannel(out, frames);
      },
    };
  },
});

export const noise = defineNode({
  type: "noise",
  summary: "White noise, different in each channel and the same for the same seed.",
  inputs: [],
  takesUnevenSteps: true,
  params: z.object({
    rms: z.number().min(0).default(0.1).describe("Its standard deviation."),
    distribution: z.enum(["gaussian", "uniform"]).default("gaussian").describe("How its values are spread."),
    seed: z
      .int()
      .min(0)
      .max(2 ** 31 - 1)
      .default(1)
      .describe("Names the sequence."),
    channels,
  }),
  example: { rms: 0.05, seed: 7 },
  create(params, { capacity }) {
    const isGaussian = params.distribution === "gaussian";
    const uniform = new Float64Array(2 * capacity);
    const drawn = new Float64Array(1);
    return {
      channels: { out: params.channels },
      state: { drawn },
      process(_, { out }, frames) {
        for (let channel = 0; channel < out.channels.length; channel++) {
          const samples = out.channels[channel];
          fillUniform(uniform, 2 * frames, params.seed ^ Math.imul(channel, 0x9e3779b9), drawn);
          for (let frame = 0; frame < frames; frame++) {
            // The Box-Muller transform (1958) makes a Gaussian number of two uniform ones.
            const unit = isGaussian
              ? Math.sqrt(-2 * Math.log(uniform[2 * frame])) * Math.cos(2 * Math.PI * uniform[2 * frame + 1])
              : Math.sqrt(12) * (uniform[2 * frame] - 0.5);
            samples[frame] = params.rms * unit;
          }
        }
        drawn[0] += 2 * frames;
      },
    };
  },
});

function repeatFirstChannel({ channels }: Signal, frames: number): void {
  for (let channel = 1; channel < channels.length; channel++) {
    for (let frame = 0; frame < frames; frame++) channels[channel][frame] = channels[0][frame];
  }
}
