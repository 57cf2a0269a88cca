import * as z from "zod";
import { refuse } from "../../src/check/error.js";
import { atMostOne } from "../../src/check/parse.js";
import { plural } from "../../src/check/wording.js";
import { defineNode, type NodeContext } from "../../src/graph/node.js";
import { MAX_CHANNELS } from "../../src/graph/spec.js";
import { times } from "../../src/math/arrays.js";
import { fromDb } from "../../src/math/scalar.js";
import { weightedSums } from "./weighted-sums.js";

export const gain = defineNode({
  type: "gain",
  summary: "Multiplies every channel by a constant.",
  takesUnevenSteps: true,
  params: z.object({
    gain: z.number().optional().describe("The factor; negative inverts. Default: 1."),
    gainDb: z.number().min(-300).max(300).optional().meta({ description: "The same in decibels.", unit: "dB" }),
  }),
  example: { gainDb: -6 },
  create(params, context) {
    atMostOne(params, ["gain", "gainDb"]);
    const weight = params.gain ?? fromDb(params.gainDb ?? 0);
    return weightedSums(
      times(context.channels, (channel) => [{ port: "in", channel, weight }]),
      context,
    );
  },
});

export const mix = defineNode({
  type: "mix",
  summary: "Adds its inputs, channel by channel.",
  inputs: "any",
  takesUnevenSteps: true,
  params: z.object({
    gains: z.array(z.number()).optional().describe("A factor for each input, in the order of from. Default: all 1."),
  }),
  create({ gains }, context) {
    const ports = Object.keys(context.inputs);
    if (gains && gains.length !== ports.length) {
      refuse(
        "gains",
        `there are ${plural(gains.length, "gain")} for ${plural(ports.length, "input")}. Give one for each.`,
      );
    }
    checkSameChannels(context, context.channels);
    return weightedSums(
      times(context.channels, (channel) =>
        ports.map((port, index) => ({ port, channel, weight: gains?.[index] ?? 1 })),
      ),
      context,
    );
  },
});

export const matrix = defineNode({
  type: "matrix",
  summary: "Makes each output channel a weighted sum of the input channels.",
  takesUnevenSteps: true,
  params: z.object({
    matrix: z
      .array(z.array(z.number()))
      .min(1)
      .max(MAX_CHANNELS)
      .describe("A row for each output channel, with a weight for each input channel."),
  }),
  example: { matrix: [[0.5, 0.5]] },
  create(params, context) {
    const odd = params.matrix.findIndex((row) => row.length !== context.channels);
    if (odd >= 0) {
      const found = plural(params.matrix[odd].length, "weight");
      refuse(
        ["matrix", odd],
        `this row has ${found}, but the input has ${plural(context.channels, "channel")}. Give one for each.`,
      );
    }
    // Leaving zeros out keeps a gap in one channel from spreading to sums that do not use it.
    const sums = params.matrix.map((row) =>
      row.map((weight, channel) => ({ port: "in", channel, weight })).filter(({ weight }) => weight !== 0),
    );
    return { ...weightedSums(sums, context), channels: { out: sums.length } };
  },
});

export const multiply = defineNode({
  type: "multiply",
  summary: "Multiplies its inputs, channel by channel. A mono input applies to every channel.",
  inputs: "any",
  takesUnevenSteps: true,
  params: z.object({}),
  create(_, context) {
    const ports = Object.keys(context.inputs);
    const widest = Object.values(context.inputs).reduce((best, format) =>
      format.channels > best.channels ? format : best,
    );
    checkSameChannels(context, widest.channels, 1);
    return {
      channels: { out: widest.names ?? widest.channels },
      process(inputs, { out }, frames) {
        for (let channel = 0; channel < widest.channels; channel++) {
          const product = out.channels[channel].fill(1, 0, frames);
          for (let index = 0; index < ports.length; index++) {
            const { channels } = inputs[ports[index]];
            const factor = channels[channel % channels.length];
            for (let frame = 0; frame < frames; frame++) product[frame] *= factor[frame];
          }
        }
      },
    };
  },
});

function checkSameChannels({ inputs }: NodeContext, ...allowed: number[]): void {
  const counts = Object.values(inputs).map(({ channels }) => channels);
  if (counts.every((count) => allowed.includes(count))) return;
  refuse("from", `its inputs have ${counts.join(" and ")} channels. Make them match with a select or matrix node.`);
}
