import * as z from "zod";
import { findChannel } from "../../src/check/channels.js";
import { within } from "../../src/check/error.js";
import { defineNode } from "../../src/graph/node.js";
import { channelChoice } from "../../src/graph/spec.js";
import { times } from "../../src/math/arrays.js";
import { weightedSums } from "./weighted-sums.js";

export const select = defineNode({
  type: "select",
  summary: "Picks, reorders or repeats channels.",
  takesUnevenSteps: true,
  params: z.object({ channels: channelChoice.describe("The channels to give: numbers from 0, or column names.") }),
  example: { channels: [0, 0] },
  create(params, context) {
    const { channels, names } = context.inputs.in;
    const picked = params.channels.map((choice, index) =>
      within(["channels", index], () => findChannel(choice, channels, names)),
    );
    return {
      ...weightedSums(
        picked.map((channel) => [{ port: "in", channel, weight: 1 }]),
        context,
      ),
      channels: { out: names ? picked.map((channel) => names[channel]) : picked.length },
    };
  },
});

export const merge = defineNode({
  type: "merge",
  summary: "Puts the channels of its inputs side by side.",
  inputs: "any",
  takesUnevenSteps: true,
  params: z.object({}),
  create(_, context) {
    const inputs = Object.entries(context.inputs);
    const sums = inputs.flatMap(([port, { channels }]) => times(channels, (channel) => [{ port, channel, weight: 1 }]));
    const names = inputs.flatMap(([, format]) => format.names ?? []);
    return {
      ...weightedSums(sums, context),
      channels: { out: new Set(names).size === sums.length ? names : sums.length },
    };
  },
});
