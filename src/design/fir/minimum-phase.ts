import * as z from "zod";
import { refuse, within } from "../../check/error.js";
import { brief } from "../../check/wording.js";
import { largest, sum } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { clamp } from "../../math/scalar.js";
import { type FirFilter, firFilter } from "../filter.js";
import { defineDesign, type NestedDesigner } from "../method.js";
import type { DesignReport } from "../report.js";
import { powerOfTwoAbove, spectrumOf } from "../verify/dense-response.js";
import { checkedResponse } from "../verify/verify.js";
import { minimumPhaseImpulse } from "./cepstrum.js";

/** Zeros on the unit circle make the cepstrum die slowly, so the transform is far longer than the filter. */
const POINTS_PER_TAP = 2048;
const MAX_POINTS = 2 ** 21;
/**
 * A null has no logarithm, so it is replaced by this fraction of the gain in the next bin. That gives the right mean
 * logarithm over its own bin.
 */
const NULL_FRACTION = 1 / (2 * Math.PI);
/** A change of gain above this fraction of the peak earns a warning. */
const NOTICEABLE = 1e-3;

export const defineMinimumPhase = (designFilter: NestedDesigner) =>
  defineDesign({
    method: "minimum-phase",
    summary: "An FIR design with its gain kept and its delay made as short as can be. The phase is then not linear.",
    params: z.object({
      design: z.record(z.string(), z.unknown()).describe("An FIR method with its parameters, or { file }."),
    }),
    example: { design: { method: "window", taps: 63, cutoff: 4000 } },
    design({ design }, rate, control): FirFilter {
      const given = within(["design"], () => designFilter(design, { ...control, rate }));
      if (given.kind !== "fir") refuse("design", "this is an IIR design. Give an FIR one.");
      const { length } = given.taps;
      if (length > MAX_POINTS / 16) refuse("design", `${length} taps are too many. Keep to ${MAX_POINTS / 16}.`);
      if (given.taps.every((tap) => tap === 0))
        refuse("design", "every tap is 0. Give a filter that passes something.");

      const gains = gainsOf(given.taps, clamp(powerOfTwoAbove(POINTS_PER_TAP * length), 2 ** 16, MAX_POINTS));
      const floor = 1e-16 * largest(gains);
      const last = gains.length - 1;
      const beside = (bin: number): number =>
        Math.min(gains[Math.abs(bin - 1)], gains[last - Math.abs(last - bin - 1)]);
      const filled = gains.map((gain, bin) => Math.max(gain, NULL_FRACTION * beside(bin), floor));
      const filter = firFilter(Array.from(minimumPhaseImpulse(filled).subarray(0, length)));
      checkedResponse(filter);
      return { ...filter, report: compare(given, filter) };
    },
  });

const gainsOf = (taps: readonly number[], size: number): number[] => spectrumOf(taps, size).map(C.abs);

/** The mean time of the impulse response's energy. */
const meanDelay = (taps: readonly number[]): number =>
  sum(taps.map((tap, index) => index * tap ** 2)) / sum(taps.map((tap) => tap ** 2));

function compare(given: FirFilter, made: FirFilter): DesignReport {
  const size = powerOfTwoAbove(Math.max(4096, 16 * given.taps.length));
  const [before, after] = [given, made].map(({ taps }) => gainsOf(taps, size));
  const change = largest(before.map((gain, bin) => Math.abs(gain - after[bin])));
  const [was, is] = [given, made].map(({ taps }) => meanDelay(taps));
  const drift = `the conversion changed the gain by up to ${brief(change, 2)}. Convert a shorter filter.`;
  return {
    checks: [
      { what: "change of gain", asked: "0", reached: `at most ${brief(change, 2)}`, value: change },
      { what: "mean delay", asked: `below ${brief(was, 4)} samples`, reached: `${brief(is, 4)} samples`, value: is },
    ],
    warnings: [...(given.report?.warnings ?? []), ...(change > NOTICEABLE * largest(before) ? [drift] : [])],
    guides: given.report?.guides?.filter(({ on }) => on === "gainDb") ?? [],
  };
}
