/** A design with its report, and the words for a mask that was missed. */
import { brief } from "../../check/wording.js";
import { iterateAt } from "../../math/optimise/sequential.js";
import type { Filter } from "../filter.js";
import type { Check, DesignReport } from "../report.js";
import type { Candidate, Form } from "./form.js";
import type { Mask } from "./mask.js";
import { checkMask, maskGuides } from "./mask-check.js";
import { MaskProgram, sampleMask } from "./program.js";

export type ReportedFilter = Filter & { report: DesignReport & { search: NonNullable<DesignReport["search"]> } };

export const percent = (fraction: number): string => `${brief(100 * fraction, 3)}%`;

const UNFINISHED = "the search was stopped early, so this design is unfinished.";

function costRow(mask: Mask, { model, x }: Candidate): Check[] {
  if (mask.minimise !== "squared-error") return [];
  const value = iterateAt(new MaskProgram(mask, model, sampleMask(mask, model.order, 24)), x)?.cost;
  return value === undefined ? [] : [{ what: "squared error", asked: "the least", reached: brief(value, 5), value }];
}

/** `remedy` is what to do about a miss, in sentences. */
export function buildReported(
  mask: Mask,
  { form, design }: { form: Form; design: Candidate },
  finished: boolean,
  remedy: string,
): ReportedFilter {
  const filter = design.build(design.x);
  const delay = design.x.at(design.model.size);
  const { checks, worst, misses } = checkMask(mask, filter, delay);
  const margin = 1 - worst;
  const sizeRow = { what: "size", asked: "", reached: form.label, value: design.model.size };
  const marginRow = { what: "margin", asked: "", reached: percent(margin), value: margin };
  const advice = finished ? remedy : "Allow more time, or relax the limits to these figures.";
  return {
    ...filter,
    report: {
      checks: [sizeRow, ...checks, ...costRow(mask, design), ...(mask.isOpen ? [] : [marginRow])],
      warnings: [
        ...(finished ? [] : [UNFINISHED]),
        ...(worst <= 1 ? [] : [`the mask is not met: ${misses.join("; ")}. ${advice}`]),
      ],
      ...(mask.poleRadius !== undefined && { maxRadius: mask.poleRadius }),
      guides: maskGuides(mask, delay),
      search: { met: worst <= 1, finished, margin, ...(delay !== undefined && { delay }) },
    },
  };
}

/** What is wrong with a design that misses its mask. */
export const missOf = ({ report }: Filter): string | undefined =>
  report?.search?.met === false ? report.warnings.at(-1) : undefined;
