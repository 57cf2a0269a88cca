/** The call for long searches: it shares its thread, can be stopped, and returns a design even if the mask is missed. */
import * as z from "zod";
import { isMap } from "../../check/data.js";
import { refuse, refuseSurplus } from "../../check/error.js";
import { parse } from "../../check/parse.js";
import { type DesignSpec, designFilter } from "../design-filter.js";
import { MaskJob, runInSlices, type Stopping } from "../mask/job.js";
import type { ReportedFilter } from "../mask/outcome.js";
import { firMaskParams, type IirMaskParams, iirMaskParams } from "../mask/params.js";
import { planFir, planIir } from "../mask/plan.js";
import type { Plan } from "../mask/sizes.js";
import { rateSchema } from "../method.js";
import type { DesignControl } from "../report.js";
import { equivalentMask } from "./equivalent.js";
import { QuantisationJob } from "./job.js";
import { type WordParams, wordParams } from "./search.js";

export interface OptimiseOptions extends DesignControl, Stopping, WordParams {
  /** Unless the specification has it. */
  readonly rate?: number | undefined;
}

export const isMaskMethod = (method: unknown): boolean => method === "iir-mask" || method === "fir-mask";

/** Designs from a mask, with short coefficients if `bits` is given. `report.search` says whether the mask is met. */
export async function optimiseDesign(spec: DesignSpec, options: OptimiseOptions = {}): Promise<ReportedFilter> {
  const { signal, onProgress, ...plain } = options;
  const settings = z.strictObject({
    ...wordParams.shape,
    rate: rateSchema.optional(),
    timeLimit: z.number().positive().optional(),
  });
  const { rate: givenRate, timeLimit, bits, ...words } = parse(settings, plain);
  const unused = Object.entries(words).find(([, value]) => value !== undefined);
  if (bits === undefined && unused)
    refuseSurplus(unused[0], "this is for short coefficients. Give bits too, or remove it.");

  const { method, rate: ownRate, ...params } = asMask(spec, givenRate, bits !== undefined);
  const { rate } = parse(z.object({ rate: rateSchema }), { rate: ownRate ?? givenRate });
  if (rate !== (givenRate ?? rate))
    refuse("rate", `${rate} Hz differs from the option, ${givenRate} Hz. Give only one.`);
  const { plan, parsed } = planFor(method, params, rate, bits !== undefined);
  if (bits === "fewest" && plan.mask.isOpen) refuse("bits", "no band has a limit, so any length fits. Give a number.");
  const job = bits === undefined ? new MaskJob(plan) : new QuantisationJob(plan, { ...words, bits });
  const filter = await runInSlices(job, { signal, onProgress, timeLimit });
  return { ...filter, rate, spec: { method, ...parsed } };
}

function asMask(spec: DesignSpec, rate: number | undefined, isShort: boolean): Record<string, unknown> {
  const given: unknown = spec;
  if (isMap(given) && isMaskMethod(given.method)) return given;
  const filter = designFilter(spec, { rate });
  if (isMaskMethod(filter.spec?.method)) return { ...filter.spec, rate: filter.rate };
  if (isShort) return { ...equivalentMask(filter), rate: filter.rate };
  return refuse("method", "only iir-mask and fir-mask are searched for. Use one of them, or give bits.");
}

function planFor(method: unknown, params: unknown, rate: number, isShort: boolean): { plan: Plan; parsed: object } {
  if (method === "fir-mask") {
    const parsed = parse(firMaskParams.strict(), params);
    return { plan: planFir(parsed, rate), parsed };
  }
  const given = parse(iirMaskParams.strict(), params);
  const parsed = isShort ? inShortForm(given) : given;
  return { plan: planIir(parsed, rate), parsed };
}

/** Sections become a lattice, which stays stable however it is rounded. */
function inShortForm(params: IirMaskParams): IirMaskParams {
  if (params.form === "masking") refuse("form", "masking has no short coefficients. Use lattice or two-allpass.");
  if (params.form !== "sections") return params;
  for (const key of ["zeroRadius", "dcZeros"] as const) {
    if (params[key])
      refuseSurplus(
        key,
        "short coefficients go in a lattice, which cannot hold its zeros in place. Remove this, or bits.",
      );
  }
  return { ...params, form: "lattice" };
}
