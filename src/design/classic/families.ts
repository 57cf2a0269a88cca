import * as z from "zod";
import { refuse, refuseSurplus } from "../../check/error.js";
import { atMostOne } from "../../check/parse.js";
import type { IirFilter } from "../filter.js";
import { checkFrequency, defineDesign, hertz } from "../method.js";
import { bandSchema, edgesSchema, listCutoffs } from "../spec/edges.js";
import { digitise } from "./bilinear.js";
import { attenuationSchema, checkLosses, type Family, leastOrder, MAX_ORDER, rippleSchema } from "./least-order.js";
import {
  besselPrototype,
  butterworthPrototype,
  chebyshev1Prototype,
  chebyshev2Prototype,
  ellipticPrototype,
  type Prototype,
} from "./prototypes.js";

/** A size is given either as `order` and `cutoff`, or as `pass` and `stop` with both losses. */
const classicParams = z.object({
  band: bandSchema.optional().describe("The band: lowpass unless given, or unless pass and stop imply another."),
  order: z.int().min(1).max(MAX_ORDER).optional().describe("Number of poles; twice that for bandpass and bandstop."),
  cutoff: edgesSchema("The edge, or both edges of a band.").optional(),
  pass: edgesSchema("Pass-band edges. With stop and both losses, they choose the least order.").optional(),
  stop: edgesSchema("Stop-band edges.").optional(),
  rippleDb: rippleSchema.optional(),
  attenuationDb: attenuationSchema.optional(),
});
type ClassicParams = z.output<typeof classicParams>;

const LOSSES_THAT_SHAPE: Record<Family, string[]> = {
  butterworth: [],
  chebyshev1: ["rippleDb"],
  chebyshev2: ["attenuationDb"],
  elliptic: ["rippleDb", "attenuationDb"],
  bessel: [],
};

function designClassic(
  method: Family,
  params: ClassicParams,
  rate: number,
  prototype: (order: number) => Prototype,
): IirFilter {
  for (const size of ["order", "cutoff"] as const) {
    for (const edge of ["pass", "stop"] as const) atMostOne(params, [size, edge]);
  }
  const byEdges = params.pass !== undefined || params.stop !== undefined;
  const { band = "lowpass", order, cutoff } = byEdges ? sizeFromEdges(method, params, rate) : params;
  if (order === undefined) refuse("order", "this is required. Give order and cutoff, or pass, stop and both losses.");
  if (cutoff === undefined) refuse("cutoff", "this is required. Give the edge in hertz, or [low, high] for a band.");
  for (const loss of ["rippleDb", "attenuationDb"] as const) {
    if (byEdges || params[loss] === undefined || LOSSES_THAT_SHAPE[method].includes(loss)) continue;
    refuseSurplus(loss, `${params[loss]} dB has no effect on a ${method} filter of a given order. Remove it.`);
  }
  return digitise(prototype(order), band, listCutoffs(band, cutoff, rate), rate);
}

function sizeFromEdges(method: Family, params: ClassicParams, rate: number): ClassicParams {
  const { band, pass, stop, rippleDb, attenuationDb } = params as Required<ClassicParams>;
  const size = leastOrder({ method, pass, stop, rippleDb, attenuationDb, rate });
  if (band && band !== size.band) {
    refuseSurplus("band", `pass and stop describe a ${size.band}, not a ${band}. Exchange them, or change the band.`);
  }
  return size;
}

export const butterworth = defineDesign({
  method: "butterworth",
  summary: "IIR with the flattest pass band; 3 dB down at the cut-off.",
  params: classicParams,
  example: { band: "highpass", order: 4, cutoff: 80 },
  design: (params, rate) => designClassic("butterworth", params, rate, butterworthPrototype),
});

export const chebyshev1 = defineDesign({
  method: "chebyshev1",
  summary: "IIR with pass-band ripple and a steeper edge; the cut-off ends the ripple.",
  params: classicParams.extend({ rippleDb: rippleSchema }),
  example: { order: 6, cutoff: 1000, rippleDb: 0.5 },
  design: (params, rate) =>
    designClassic("chebyshev1", params, rate, (order) => chebyshev1Prototype(order, params.rippleDb)),
});

export const chebyshev2 = defineDesign({
  method: "chebyshev2",
  summary: "IIR with a flat pass band and stop-band ripple; the cut-off starts the stop band.",
  params: classicParams.extend({ attenuationDb: attenuationSchema }),
  example: { order: 6, cutoff: 2000, attenuationDb: 60 },
  design: (params, rate) =>
    designClassic("chebyshev2", params, rate, (order) => chebyshev2Prototype(order, params.attenuationDb)),
});

export const elliptic = defineDesign({
  method: "elliptic",
  summary: "IIR with ripple in both bands and the steepest edge; the cut-off ends the pass band.",
  params: classicParams.extend({ rippleDb: rippleSchema, attenuationDb: attenuationSchema }),
  example: { pass: 3400, stop: 4000, rippleDb: 0.5, attenuationDb: 70 },
  design(params, rate) {
    const { rippleDb, attenuationDb } = params;
    checkLosses(rippleDb, attenuationDb);
    return designClassic("elliptic", params, rate, (order) => ellipticPrototype(order, rippleDb, attenuationDb));
  },
});

export const bessel = defineDesign({
  method: "bessel",
  summary: "IIR with the flattest group delay, so steps barely overshoot.",
  params: classicParams.extend({
    norm: z
      .enum(["phase", "delay", "magnitude"])
      .default("phase")
      .describe("What the cut-off fixes: Butterworth's asymptote, a delay of 1/(2π·cutoff), or a loss of 3 dB."),
  }),
  example: { order: 4, cutoff: 1000 },
  design(params, rate) {
    const norm = params.pass === undefined ? params.norm : "phase";
    return designClassic("bessel", params, rate, (order) => besselPrototype(order, norm));
  },
});

export const linkwitzRiley = defineDesign({
  method: "linkwitz-riley",
  summary: "One side of a crossover, 6 dB down at the cut-off. At orders 2, 6, 10, … subtract the sides.",
  params: z.object({
    band: z.enum(["lowpass", "highpass"]).default("lowpass").describe("The side."),
    order: z.int().min(2).max(MAX_ORDER).default(4).describe("Number of poles; even."),
    cutoff: hertz("The crossover frequency."),
  }),
  example: { band: "lowpass", order: 4, cutoff: 2000 },
  design({ band, order, cutoff }, rate) {
    if (order % 2 === 1)
      refuse("order", `${order} is odd, but this filter is a Butterworth twice over. Use ${order + 1}.`);
    checkFrequency("cutoff", cutoff, rate);
    const half = butterworthPrototype(order / 2);
    return digitise({ ...half, poles: [...half.poles, ...half.poles] }, band, [cutoff], rate);
  },
});

export const dcBlocker = defineDesign({
  method: "dc-blocker",
  summary: "A first-order high-pass that removes a constant offset.",
  params: z.object({
    cutoff: hertz("Where it is 3 dB down. Default: 1/4800 of the rate, or 10 Hz at 48 kHz.").optional(),
  }),
  example: { cutoff: 10 },
  design: ({ cutoff }, rate) =>
    digitise(butterworthPrototype(1), "highpass", listCutoffs("highpass", cutoff ?? rate / 4800, rate), rate),
});
