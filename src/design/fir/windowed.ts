import * as z from "zod";
import { refuse, refuseSurplus } from "../../check/error.js";
import { atMostOne, parse } from "../../check/parse.js";
import { sum } from "../../math/arrays.js";
import { sinc } from "../../math/scalar.js";
import { firFilter } from "../filter.js";
import { defineDesign, hertz, rateSchema } from "../method.js";
import { type Band, bandSchema, edgesSchema, listCutoffs } from "../spec/edges.js";
import { FIXED_WINDOWS, fixedWindow, kaiserBeta, kaiserTaps, kaiserWindow } from "./windows.js";

export const MAX_TAPS = 2 ** 20;

const attenuationDb = z
  .number()
  .min(8)
  .max(300)
  .meta({ description: "Stop-band loss of a Kaiser window.", unit: "dB" });
const transition = hertz("Width of the edge. With attenuationDb it chooses the length, by Kaiser's estimate.");
const estimateSchema = z.strictObject({ attenuationDb, transition, rate: rateSchema });

/** Kaiser's estimate of the length and window shape for a loss and a transition width, as SciPy's `kaiserord`. */
export function kaiserEstimate(requirements: z.input<typeof estimateSchema>): { taps: number; beta: number } {
  const { attenuationDb, transition, rate } = parse(estimateSchema, requirements);
  return { taps: kaiserTaps(attenuationDb, transition / rate), beta: kaiserBeta(attenuationDb) };
}

const windowedParams = z.object({
  band: bandSchema.default("lowpass").describe("The band."),
  taps: z.int().min(1).max(MAX_TAPS).optional().describe("The length. A highpass or bandstop needs an odd one."),
  cutoff: edgesSchema("Where the gain is one half; two edges for a band."),
  window: z
    .enum([...FIXED_WINDOWS, "kaiser"])
    .optional()
    .describe("The window: hamming, or kaiser if beta or attenuationDb is given."),
  beta: z.number().min(0).max(100).optional().describe("Shape of a Kaiser window."),
  attenuationDb: attenuationDb.optional(),
  transition: transition.optional(),
});
type WindowedParams = z.output<typeof windowedParams>;

export const windowed = defineDesign({
  method: "window",
  summary: "Linear-phase FIR by the window method, as SciPy's firwin.",
  params: windowedParams,
  example: { taps: 127, cutoff: 4000 },
  design(params, rate) {
    const { band } = params;
    const edges = listCutoffs(band, params.cutoff, rate).map((edge) => edge / rate);
    const length = lengthOf(params, rate);
    if (length % 2 === 0 && (band === "highpass" || band === "bandstop")) {
      refuse(
        "taps",
        `${length} is even, which forces the gain to 0 at half the rate. Use ${length + 1} for a ${band}.`,
      );
    }
    const taps = windowedSinc(band, edges, windowOf(params, length));
    if (!taps.every(Number.isFinite)) refuse("taps", `${length} taps leave nothing of this window. Use more.`);
    return firFilter(taps);
  },
});

function lengthOf(params: WindowedParams, rate: number): number {
  atMostOne(params, ["taps", "transition"]);
  const { taps, transition, attenuationDb } = params;
  if (taps !== undefined) return taps;
  if (transition === undefined || attenuationDb === undefined) {
    refuse("taps", "this is required. Give the length, or give transition and attenuationDb.");
  }
  const estimate = kaiserTaps(attenuationDb, transition / rate);
  if (estimate >= MAX_TAPS)
    refuse("transition", `${transition} Hz needs ${estimate} taps. Widen it to need under ${MAX_TAPS}.`);
  // An odd length suits every band, and its latency is a whole number of frames.
  return estimate | 1;
}

function windowOf(params: WindowedParams, length: number): number[] {
  atMostOne(params, ["beta", "attenuationDb"]);
  const beta = params.attenuationDb === undefined ? params.beta : kaiserBeta(params.attenuationDb);
  const { window = beta === undefined ? "hamming" : "kaiser" } = params;
  if (window === "kaiser") {
    return kaiserWindow(length, beta ?? refuse("beta", "a kaiser window needs its shape. Give beta or attenuationDb."));
  }
  if (beta !== undefined) {
    const key = params.beta === undefined ? "attenuationDb" : "beta";
    refuseSurplus(key, `this shapes a kaiser window, not ${window}. Remove it, or set window to kaiser.`);
  }
  return fixedWindow(window, length);
}

/** The ideal response under `window`, scaled to a gain of 1 in its first pass band. Edges are in cycles per sample. */
export function windowedSinc(band: Band, [low, high]: readonly number[], window: readonly number[]): number[] {
  const { passBands, unityAt } = {
    lowpass: { passBands: [[0, low]], unityAt: 0 },
    highpass: { passBands: [[low, 0.5]], unityAt: 0.5 },
    bandpass: { passBands: [[low, high]], unityAt: (low + high) / 2 },
    bandstop: {
      passBands: [
        [0, low],
        [high, 0.5],
      ],
      unityAt: 0,
    },
  }[band];
  const offset = (index: number): number => Math.abs(index - (window.length - 1) / 2);
  const idealLowpass = (edge: number, index: number): number => 2 * edge * sinc(2 * edge * offset(index));
  const taps = window.map(
    (weight, index) => weight * sum(passBands.map(([from, to]) => idealLowpass(to, index) - idealLowpass(from, index))),
  );
  const gain = sum(taps.map((tap, index) => tap * Math.cos(2 * Math.PI * unityAt * offset(index))));
  return taps.map((tap) => tap / gain);
}
