/** The nodes that change the rate. All three are one polyphase filter. */
import * as z from "zod";
import { refuse } from "../../src/check/error.js";
import { atMostOne, numberList } from "../../src/check/parse.js";
import { brief } from "../../src/check/wording.js";
import { isLinearPhase } from "../../src/design/filter.js";
import { resamplingTaps } from "../../src/design/fir/resampling.js";
import { hertz } from "../../src/design/method.js";
import { tapsAt } from "../../src/design/response.js";
import { defineNode, type NodeContext, type Processor } from "../../src/graph/node.js";
import { uniformResponse } from "../../src/graph/response.js";
import { HalfBandDecimator, isHalfBand } from "../../src/kernel/fir/half-band.js";
import { Polyphase, PolyphaseRunner } from "../../src/kernel/fir/polyphase.js";
import { LruCache } from "../../src/kernel/wasm/cache.js";
import { times } from "../../src/math/arrays.js";
import { scale } from "../../src/math/complex.js";
import { gcd, nearestFraction } from "../../src/math/scalar.js";
import { resolveDesign } from "./design-param.js";
import { type Design, designSchema } from "./design-schema.js";
import { FilterDriver, startSchema } from "./filter-driver.js";
import { transferState } from "./transfer-state.js";

const MAX_FACTOR = 4096;
const factorSchema = z.int().min(1).max(MAX_FACTOR);

const filterParams = z.object({
  passband: z
    .number()
    .min(0.1)
    .max(0.99)
    .default(0.9)
    .describe("The share of the lower rate's band that is kept flat."),
  attenuationDb: z
    .number()
    .min(20)
    .max(200)
    .default(90)
    .meta({ description: "Least loss of aliases and images.", unit: "dB" }),
  taps: numberList.optional().describe("Your own low-pass of gain 1, at the raised rate. [1] is no filter."),
  design: designSchema.optional().describe("Or an FIR design for it, such as half-band, made at the raised rate."),
  start: startSchema,
});
type FilterParams = z.output<typeof filterParams>;

export const decimate = defineNode({
  type: "decimate",
  summary: "Lowers the rate by a whole factor, after a low-pass against aliasing.",
  params: z.object({ factor: factorSchema.describe("Keeps one frame in this many."), ...filterParams.shape }),
  example: { factor: 4 },
  create: (params, context) => rateChanger(1, params.factor, params, context),
});

export const interpolate = defineNode({
  type: "interpolate",
  summary: "Raises the rate by a whole factor.",
  params: z.object({ factor: factorSchema.describe("Makes this many frames of each."), ...filterParams.shape }),
  example: { factor: 2 },
  create: (params, context) => rateChanger(params.factor, 1, params, context),
});

export const resample = defineNode({
  type: "resample",
  summary: "Changes the rate by a ratio of whole numbers.",
  params: z.object({
    rate: hertz("The new rate. Or give up and down.").optional(),
    up: factorSchema.optional().describe("The new rate is up/down of the old."),
    down: factorSchema.optional().describe("See up."),
    ...filterParams.shape,
  }),
  example: { rate: 44100 },
  create(params, context) {
    atMostOne(params, ["rate", "up"]);
    atMostOne(params, ["rate", "down"]);
    if ((params.rate ?? params.up ?? params.down) === undefined)
      refuse("rate", "this is required. Give the new rate, or up and down.");
    const [up, down] = params.rate === undefined ? [params.up ?? 1, params.down ?? 1] : ratioFor(params.rate, context);
    const common = params.taps || params.design ? 1 : gcd(up, down);
    return rateChanger(up / common, down / common, params, context);
  },
});

function ratioFor(rate: number, context: NodeContext): [number, number] {
  const [up, down] = nearestFraction(rate / context.rate, MAX_FACTOR);
  if (up === 0 || down === 0)
    refuse("rate", `${rate} Hz is too far from ${context.rate} Hz. Change the rate in two steps.`);
  const reached = (context.rate * up) / down;
  if (Math.abs(reached / rate - 1) > 1e-12)
    context.warn(`the nearest ratio is ${up}/${down}, which gives ${brief(reached, 10)} Hz.`);
  return [up, down];
}

function rateChanger(
  up: number,
  down: number,
  params: FilterParams,
  context: NodeContext<"in">,
): Processor<unknown, "in", "out"> {
  atMostOne(params, ["taps", "design"]);
  const { taps, latencyTicks } = params.taps
    ? givenTaps(params.taps, up)
    : onWholeFrames(lowpassFor(up, down, params, context), up, down, context.inputs.in.latency);
  const polyphase =
    up === 1 && down === 2 && isHalfBand(taps)
      ? new HalfBandDecimator(context.workspace, taps)
      : new Polyphase(context.workspace, taps, up, down);
  const runner = new PolyphaseRunner(context.workspace, polyphase, context.channels);
  const driver = new FilterDriver(runner, context, { start: params.start, missing: "hold" });
  return {
    resample: { up, down },
    latency: latencyTicks / down,
    process(inputs, outputs, frames) {
      runner.written = 0;
      driver.process(inputs.in, outputs.out, frames);
      outputs.out.frames = runner.written;
    },
    snapshot: () => driver.snapshot(),
    restore: (state) => driver.restore(state),
    update(previous) {
      const memory = { kind: "inputs", tapCount: polyphase.length } as const;
      return Math.ceil((transferState(previous, memory, memory, driver) * up) / down);
    },
    response: uniformResponse((cycles) => scale(tapsAt(taps, cycles / up), 1 / up)),
  };
}

interface Taps {
  taps: number[];
  /** The taps' latency, in samples at the raised rate. */
  latencyTicks: number;
}

function givenTaps(taps: number[], up: number): Taps {
  return { taps: taps.map((tap) => tap * up), latencyTicks: isLinearPhase(taps) ? (taps.length - 1) / 2 : 0 };
}

const lowpasses = new LruCache<number[]>("resampling filters", 16);

function lowpassFor(up: number, down: number, params: FilterParams, context: NodeContext<"in">): Taps {
  if (params.design) return givenTaps(designedTaps(params.design, up, context), up);
  const key = [up, down, params.passband, params.attenuationDb].join();
  const taps = lowpasses.get(key, () => resamplingTaps(up, down, params));
  return { taps, latencyTicks: (taps.length - 1) / 2 };
}

function designedTaps(design: Design, up: number, context: NodeContext<"in">): number[] {
  const rate = up * context.rate;
  const filter = resolveDesign(design, { ...context, rate, inputs: { in: { ...context.inputs.in, rate } } });
  return filter.kind === "fir"
    ? filter.taps
    : refuse("design", "this is an IIR design. Give an FIR one, or put a filter node before this one.");
}

/** Leading zeros bring the latency, with that of the input, to whole output frames, so that it can be trimmed exactly. */
function onWholeFrames({ taps, latencyTicks }: Taps, up: number, down: number, inputLatency: number): Taps {
  const half = Math.floor(latencyTicks);
  const padding = (down - ((half + Math.round(inputLatency * up)) % down)) % down;
  return { taps: [...times(padding, () => 0), ...taps], latencyTicks: half + padding };
}
