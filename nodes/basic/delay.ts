import * as z from "zod";
import { refuse, refuseSurplus } from "../../src/check/error.js";
import { atMostOne } from "../../src/check/parse.js";
import { delayProcessor } from "../../src/graph/delay-processor.js";
import { SampleHold } from "../../src/graph/missing.js";
import { defineNode, type NodeContext, type Processor } from "../../src/graph/node.js";
import { MAX_CHANNELS } from "../../src/graph/spec.js";
import { DelayLine } from "../../src/kernel/buffers/delay-line.js";
import { SUBNORMAL_GUARD } from "../../src/math/scalar.js";

export const delay = defineNode({
  type: "delay",
  summary: "Delays by whole samples. This is not latency, so it is never made up for. It may close a feedback loop.",
  closesLoops: true,
  params: z.object({
    samples: z.int().min(0).optional().meta({ description: "The delay.", unit: "samples" }),
    seconds: z.number().min(0).optional().meta({ description: "The same in seconds, rounded to a sample.", unit: "s" }),
    channels: z
      .int()
      .min(1)
      .max(MAX_CHANNELS)
      .optional()
      .describe("In a loop, how many go round. Default: as many as come in."),
  }),
  example: { seconds: 0.01 },
  create(params, context) {
    atMostOne(params, ["samples", "seconds"]);
    const { samples, seconds, channels = context.channels } = params;
    if (samples === undefined && seconds === undefined)
      refuse("samples", "this is required. Give the delay as samples or as seconds.");
    if (channels !== context.channels && !context.inLoop) {
      refuseSurplus("channels", `it is ${channels}, but the input has ${context.channels}. Outside a loop, remove it.`);
    }
    const frames = samples ?? Math.round(Number(seconds) * context.rate);
    const line = new DelayLine(context.workspace, channels, frames, context.capacity);
    return context.inLoop ? loopDelay(line, channels, context) : delayProcessor(line);
  },
});

/** A delay that closes a loop. A missing sample would go round the loop for ever, so the last good one replaces it. */
function loopDelay(line: DelayLine, channels: number, context: NodeContext): Processor {
  const sampleHold = new SampleHold(context, "hold", channels);
  return {
    ...delayProcessor(line),
    channels: channels === context.channels ? undefined : { out: channels },
    snapshot: () => ({ held: line.save(), last: sampleHold.values }),
    restore({ held, last }) {
      line.load(held);
      sampleHold.values.set(last);
    },
    update({ state }) {
      sampleHold.values.set(state.last);
      return line.load(state.held);
    },
    linear: {
      frames: line.frames,
      isGuarded: true,
      read: (held) => line.read(held, line.frames),
      write: (held) => line.write(sampleHold.fill(held, line.frames), line.frames),
    },
    feedback: {
      frames: line.frames,
      read({ out }, frames) {
        line.read(out, frames);
        for (let channel = 0; channel < channels; channel++) {
          const samples = out.channels[channel];
          for (let frame = 0; frame < frames; frame++)
            if (Math.abs(samples[frame]) < SUBNORMAL_GUARD) samples[frame] = 0;
        }
      },
      write: (inputs, frames) => line.write(sampleHold.fill(inputs.in, frames), frames),
    },
  };
}
