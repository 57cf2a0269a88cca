import * as z from "zod";
import { refuse } from "../../check/error.js";
import { parse } from "../../check/parse.js";
import { brief } from "../../check/wording.js";
import { factorise, fromZpk } from "../convert.js";
import { type Filter, firFilter } from "../filter.js";
import { denominatorAt, firTapsAt, type Variable } from "./schema.js";

const settingSchema = z.strictObject({ cutoff: z.number().optional(), delay: z.number().optional() });

/** `cutoff` in hertz, by default the middle of its range; `delay` in samples beyond the filter's latency, by default 0. */
export type Setting = z.input<typeof settingSchema>;

export function variableOf(filter: Filter): Variable {
  return (
    (filter.kind === "fir" && filter.variable) ||
    refuse([], "this is a fixed filter. Design it with variable-fir or variable-allpass.")
  );
}

/** Fills in the defaults, and refuses what lies outside the design's ranges. */
export function checkSetting(variable: Variable, { cutoff, delay = 0 }: Setting): { cutoff: number; delay: number } {
  const inRange = (key: string, value: number, [low, high]: readonly number[]): number =>
    value >= low && value <= high
      ? value
      : refuse(
          key,
          `${value} is outside the design's range of ${brief(low)} to ${brief(high)}. Keep within it, or design a wider one.`,
        );
  if (variable.form === "allpass" && cutoff !== undefined)
    refuse("cutoff", "an all-pass has no cut-off. Remove it, or use variable-fir.");
  const range = variable.form === "fir" ? variable.cutoff : [0, 0];
  return {
    cutoff: inRange("cutoff", cutoff ?? (range[0] + range[1]) / 2, range),
    delay: inRange("delay", delay, variable.delay),
  };
}

/** The fixed filter that a variable design is at one setting. */
export function tuneFilter(filter: Filter, setting: Setting = {}): Filter {
  const variable = variableOf(filter);
  const { cutoff, delay } = checkSetting(variable, parse(settingSchema, setting));
  const rate = filter.rate === undefined ? {} : { rate: filter.rate };
  if (variable.form === "fir") return { ...firFilter(firTapsAt(variable, cutoff, delay)), ...rate };
  const a = denominatorAt(variable, delay);
  return { ...fromZpk(factorise(a.toReversed(), a)), ...rate };
}
