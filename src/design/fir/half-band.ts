import * as z from "zod";
import { refuse } from "../../check/error.js";
import { fromDb } from "../../math/scalar.js";
import type { FirFilter } from "../filter.js";
import { defineDesign, hertz } from "../method.js";
import { readBands } from "../spec/bands.js";
import { equiripple, MAX_REMEZ_TAPS, shortestAmong, verifyEquiripple } from "./remez.js";

export const halfBand = defineDesign({
  method: "half-band",
  summary:
    "An equiripple low-pass at a quarter of the rate. Every other tap is 0, which halves the cost of changing the rate by 2.",
  params: z.object({
    pass: hertz("Where the pass band ends. The stop band starts as far above a quarter of the rate as this is below."),
    taps: z
      .int()
      .min(3)
      .max(MAX_REMEZ_TAPS)
      .optional()
      .describe("One of 3, 7, 11… Default: the fewest that reach attenuationDb."),
    attenuationDb: z
      .number()
      .positive()
      .max(220)
      .optional()
      .meta({ description: "The least attenuation.", unit: "dB" }),
  }),
  example: { pass: 10000, attenuationDb: 90 },
  design({ pass, taps, attenuationDb }, rate, control): FirFilter {
    if (pass >= rate / 4)
      refuse("pass", `${pass} Hz is not below a quarter of the rate. Keep it below ${rate / 4} Hz.`);
    if (taps === undefined && attenuationDb === undefined) refuse([], "give taps or attenuationDb.");
    if (taps !== undefined && taps % 4 !== 3) {
      refuse(
        "taps",
        `a half-band filter cannot have ${taps}. Use ${taps - (taps % 4) + 3}, or another length that is 1 short of a multiple of 4.`,
      );
    }
    const tolerance = attenuationDb === undefined ? undefined : fromDb(-attenuationDb);
    const bands = [
      { from: 0, to: pass, gain: 1, tolerance },
      { from: rate / 2 - pass, to: rate / 2, gain: 0, tolerance },
    ];
    const target = readBands(bands, "multiband", rate);
    const found = taps === undefined ? shortestAmong([3], 4, target, control) : equiripple(taps, target, control);
    // This averages the filter with its mirror image about a quarter of the rate, which cannot raise its error.
    const centre = (found.taps.length - 1) / 2;
    const exact = found.taps.map((tap, index) => (index === centre ? 0.5 : (index - centre) % 2 === 0 ? 0 : tap));
    return verifyEquiripple({ ...found, taps: exact }, target);
  },
});
