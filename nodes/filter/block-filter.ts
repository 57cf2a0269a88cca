import * as z from "zod";
import { canonical } from "../../src/check/data.js";
import { refuse } from "../../src/check/error.js";
import type { Filter } from "../../src/design/filter.js";
import { transferAt } from "../../src/design/response.js";
import { SampleHold } from "../../src/graph/missing.js";
import { defineNode, type NodeContext, type NodeState } from "../../src/graph/node.js";
import { uniformResponse } from "../../src/graph/response.js";
import { BlockRunner } from "../../src/kernel/flow/block.js";
import { RoundoffPredictor } from "../../src/kernel/roundoff/predictor.js";
import { realisationParams } from "../../src/kernel/select/realisation.js";
import { LruCache } from "../../src/kernel/wasm/cache.js";
import type { Planar } from "../../src/kernel/wasm/workspace.js";
import { concatenate, partOf } from "../../src/math/arrays.js";
import { mul, polar } from "../../src/math/complex.js";
import { stateCarrier } from "../../src/structure/analysis/carry-state.js";
import { flowNoise } from "../../src/structure/analysis/noise.js";
import { nameOf, resolveArithmetic } from "../../src/structure/fixed-point/arithmetic.js";
import { costOf } from "../../src/structure/flow-graph.js";
import { type BlockRealisation, cheapestBlock, realiseBlocks } from "../../src/structure/forms/block.js";
import { resolveDesign } from "./design-param.js";
import { designSchema } from "./design-schema.js";

const MAX_BLOCK_FRAMES = 256;

const params = z.object({
  design: designSchema,
  decimate: z.int().min(1).max(MAX_BLOCK_FRAMES).default(1).describe("Keeps one output in this many, from the first."),
  block: z
    .int()
    .min(1)
    .max(MAX_BLOCK_FRAMES)
    .optional()
    .meta({ description: "A multiple of decimate. Default: the one with the fewest multiplies.", unit: "frames" }),
  arithmetic: realisationParams.shape.arithmetic,
});

const realisations = new LruCache<BlockRealisation>("block realisations", 64);

function realise(filter: Filter, given: z.output<typeof params>): BlockRealisation {
  const { decimate } = given;
  const order = filter.kind === "iir" ? filter.poles.length : 0;
  const longest = decimate * Math.floor(MAX_BLOCK_FRAMES / decimate);
  const block = given.block ?? Math.min(longest, cheapestBlock(order, decimate));
  if (block % decimate !== 0) {
    refuse(
      "block",
      `${block} is not a multiple of decimate, ${decimate}. Try ${decimate * Math.ceil(block / decimate)}.`,
    );
  }
  return realisations.get(canonical([filter, block, decimate, given.arithmetic]), () =>
    realiseBlocks(filter, block, decimate, resolveArithmetic(given.arithmetic)),
  );
}

function createRunner(realisation: BlockRealisation, context: NodeContext): BlockRunner {
  const { flow, program, arithmetic } = realisation;
  const { workspace, channels, capacity } = context;
  const overflows = context.counter("overflows");
  // The reference runs in f64, and so can say nothing of f64.
  const roundoff = arithmetic === "f64" ? undefined : context.roundoff;
  if (roundoff) roundoff.forecast = new RoundoffPredictor(flowNoise(flow, program ?? "f32"), arithmetic, overflows);
  return new BlockRunner(realisation, { workspace, channels, capacity, overflows, roundoff });
}

export const blockFilter = defineNode({
  type: "block-filter",
  summary: "Runs an IIR filter a block at a time in its minimum-noise form, for less round-off, and can decimate.",
  params,
  example: { design: { method: "butterworth", order: 6, cutoff: 4000 }, decimate: 4 },
  create(given, context) {
    const { decimate } = given;
    const designed = resolveDesign(given.design, context);
    const realisation = realise(designed, given);
    const runner = createRunner(realisation, context);
    const sampleHold = new SampleHold(context, "hold");
    const { block } = runner;
    const { channels } = context;

    /** The first `count` values of each channel, made a block long. */
    const padded = (planar: Planar, count: number): Float64Array =>
      concatenate(planar.channels.map((values) => values.slice(0, block).fill(0, count)));
    const snapshot = (): NodeState => ({
      memory: concatenate(runner.delays.channels),
      waiting: padded(runner.waiting, runner.filled),
      ready: padded(runner.ready, runner.queued),
      filled: Float64Array.of(runner.filled),
      last: sampleHold.values,
    });
    const restore = (state: NodeState): void => {
      runner.filled = Math.min(block - 1, Math.max(0, Math.trunc(state.filled[0]) || 0));
      sampleHold.values.set(state.last);
      for (let channel = 0; channel < channels; channel++) {
        runner.load(channel, partOf(state.memory, channel, channels));
        runner.waiting.channels[channel].set(partOf(state.waiting, channel, channels));
        runner.ready.channels[channel].set(partOf(state.ready, channel, channels));
      }
    };

    return {
      resample: decimate > 1 ? { up: 1, down: decimate } : undefined,
      latency: block / decimate - 1,
      process(inputs, outputs, frames) {
        outputs.out.frames = runner.process(sampleHold.fill(inputs.in, frames, frames), outputs.out, frames);
      },
      snapshot,
      restore,
      update({ params: before, state }) {
        const carry = stateCarrier(
          [realise(resolveDesign(before.design, context), before).single],
          [realisation.single],
        );
        const memory = concatenate(
          Array.from(state.last, (last, channel) => carry(partOf(state.memory, channel, channels), last)),
        );
        const isSameBlock = state.waiting.length === channels * block;
        const inStep = Float64Array.of(block - decimate + (state.filled[0] % decimate));
        restore({ ...(isSameBlock ? state : { ...snapshot(), last: state.last, filled: inStep }), memory });
        return isSameBlock ? 0 : 2 * (block / decimate);
      },
      response: uniformResponse((cycles) =>
        mul(transferAt(designed, cycles), polar(1, -2 * Math.PI * cycles * (block - decimate))),
      ),
      stats: () => ({
        arithmetic: nameOf(realisation.arithmetic),
        block,
        multipliesPerFrame: costOf(realisation.flow).multiplies / block,
      }),
    };
  },
});
