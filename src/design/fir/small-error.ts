/** Hibler, "Design and Maximum Error Estimation for Small Error Low Pass Filters": frequency sampling with a smoothed edge. */
import * as z from "zod";
import { refuse } from "../../check/error.js";
import { brief } from "../../check/wording.js";
import { sum, times } from "../../math/arrays.js";
import { type FirFilter, firFilter } from "../filter.js";
import { defineDesign, hertz } from "../method.js";
import { readBands } from "../spec/bands.js";
import { requireMet, verifyBands } from "../verify/verify.js";

/** The gains across the edge, and Hibler's bound on the error in both bands at any length and cut-off. */
const EDGES = {
  hamming: { gains: [0.77, 0.23], bound: 0.0089 },
  blackman: { gains: [0.96, 0.71, 0.29, 0.04], bound: 0.00048 },
  hanning: { gains: [0.75, 0.25], bound: 0.0114 },
};

export const smallError = defineDesign({
  method: "small-error",
  summary: "Hibler's low-pass, whose error has a bound known in advance, or its complement for taking out a trend.",
  params: z.object({
    taps: z.int().min(11).max(16385).describe("The length, which must be odd."),
    cutoff: hertz("Where the low band ends. It is raised to a multiple of rate / (taps − 1)."),
    edge: z
      .enum(["hamming", "blackman", "hanning"])
      .default("hamming")
      .describe("Their errors are at most 0.89%, 0.048% and 1.14%."),
    band: z.enum(["lowpass", "highpass"]).default("lowpass").describe("The two add up to the input."),
  }),
  example: { taps: 121, cutoff: 4000 },
  design({ taps: length, cutoff, edge, band }, rate): FirFilter {
    if (length % 2 === 0) refuse("taps", `${length} is even. Use ${length + 1}.`);
    const { gains, bound } = EDGES[edge];
    const half = (length - 1) / 2;
    const spacing = rate / (2 * half);
    const lastPassed = Math.max(1, Math.ceil(cutoff / spacing - 1e-9));
    const firstStopped = lastPassed + gains.length + 1;
    if (firstStopped > half) {
      refuse(
        "cutoff",
        `the edge would end at ${brief(firstStopped * spacing)} Hz, beyond half the rate. Lower the cut-off, or use more taps.`,
      );
    }
    const lowpass = fromSamples([...times(lastPassed + 1, () => 1), ...gains], half);
    const isLow = band === "lowpass";
    const filter = firFilter(isLow ? lowpass : lowpass.map((tap, index) => Number(index === half) - tap));
    const bands = [
      { from: 0, to: lastPassed * spacing, gain: Number(isLow), tolerance: bound },
      // An edge that ends at the Nyquist frequency leaves a band of no width.
      { from: Math.min(firstStopped, half - 1e-9) * spacing, to: rate / 2, gain: Number(!isLow), tolerance: bound },
    ];
    const report = verifyBands(filter, readBands(bands, "multiband", rate), half);
    requireMet(report, "Use more taps.");
    return { ...filter, report };
  },
});

/** The 2·half + 1 taps whose gain at k / (2·half) cycles per sample is `gains[k]`, and 0 at the later multiples. */
function fromSamples(gains: readonly number[], half: number): number[] {
  const side = times(half + 1, (lag) => {
    const terms = gains.map((gain, bin) => (bin === 0 ? gain / 2 : gain * Math.cos((Math.PI * bin * lag) / half)));
    // The two end taps share one sample of the periodic response.
    return sum(terms) / (lag === half ? 2 * half : half);
  });
  return [...side.slice(1).reverse(), ...side];
}
