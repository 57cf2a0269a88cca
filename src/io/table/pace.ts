/** What a table's first rows show of its rate and its order. */
import { brief } from "../../check/wording.js";
import { parseNumber } from "./numbers.js";
import { fitRate, type RateFit, type Series } from "./rate-fit.js";
import type { Row } from "./row.js";
import { stepsOf } from "./steps.js";
import type { TimeColumn } from "./time-column.js";
import { type Column, shareOf, stepsWithin, valuesOf } from "./traits.js";

/** Fewer steps than this say too little about a group's own rate, or about a column's being empty. */
export const ENOUGH_ROWS = 8;
/** A stated rate is taken in place of a measured one that is this near it. */
const SAME_RATE = 0.02;

/** A column that numbers the samples, and so shows which were lost. */
export interface SampleCounter {
  numberIn(row: Row): number;
  /** How many samples lie from one number to the next. It is 1 where the numbers make no sense. */
  advance(from: number, to: number): number;
}

export function findCounter(labels: readonly Column[], groups: readonly string[]): SampleCounter | undefined {
  for (const column of labels) {
    const values = valuesOf(column, ".");
    const steps = stepsWithin(values, groups);
    if (shareOf(steps, (step) => step === 1) < 0.5 || steps.includes(0)) continue;
    return {
      numberIn: ({ cells }) => parseNumber(cells[column.index], ".") ?? Number.NaN,
      advance(from, to) {
        const step = to > from ? to - from : to - from + 2 ** Math.ceil(Math.log2(from + 1));
        // A counter may also wrap at another count than a power of two, or start again.
        return Number.isInteger(step) && step > 0 && (to > from || (to > 0 && step < from / 4)) ? step : 1;
      },
    };
  }
  return undefined;
}

export interface Pace {
  isNewestFirst: boolean;
  /** The sample interval of one group, or of them all. */
  sampleInterval(group?: string): RateFit | undefined;
}

interface PaceSetting {
  groupOf(row: Row): string;
  counter: SampleCounter | undefined;
  /** The rate that the user gives, and the one that the file does. */
  rate?: number | undefined;
  statedRate: number | undefined;
  stamps?: "typed" | "fitted" | undefined;
  isLive?: boolean | undefined;
  isPartial: boolean;
}

export function surveyPace(time: TimeColumn, sample: readonly Row[], setting: PaceSetting): Pace {
  const { groupOf, counter, statedRate, isLive, isPartial } = setting;
  const { secondsIn, secondsIfAny } = time.start();
  const byGroup = new Map<string, { seconds: number; row: Row }[]>();
  for (const row of sample) {
    const seconds = isLive || row.mayBeCut ? secondsIfAny(row) : secondsIn(row);
    if (seconds !== undefined && !byGroup.get(groupOf(row))?.push({ seconds, row }))
      byGroup.set(groupOf(row), [{ seconds, row }]);
  }
  const steps = [...byGroup.values()].flatMap((readings) => stepsOf(readings.map(({ seconds }) => seconds)));
  const back = steps.filter((step) => step < 0).length;
  // Among a live source's first few rows, a step back is a restart or a cut line.
  const isNewestFirst = back > 4 * steps.filter((step) => step > 0).length && !(isPartial && back < 3);

  const seriesOf = (group: string): Series => {
    const readings = (isNewestFirst ? byGroup.get(group)?.toReversed() : byGroup.get(group)) ?? [];
    const typed = counter && readings.map(({ row }) => counter.numberIn(row));
    let total = 0;
    const numbers = typed?.map((number, index) => {
      if (index > 0) total += counter?.advance(typed[index - 1], number) ?? 1;
      return total;
    });
    return { times: readings.map(({ seconds }) => seconds), numbers };
  };
  const fit = (groups: readonly string[]): RateFit | undefined => {
    const fitted = fitRate(groups.map(seriesOf), setting.rate ?? statedRate);
    if (!fitted) return undefined;
    const isAsStated = statedRate !== undefined && Math.abs(fitted.rate / statedRate - 1) < SAME_RATE;
    // A few rows give the rate too roughly to count all later times by it.
    const clock = isPartial || setting.stamps === "typed" ? undefined : fitted.clock;
    return { ...fitted, clock, ...(isAsStated && { rate: statedRate, rateIfLost: undefined }) };
  };
  const shared = fit([...byGroup.keys()]);
  const own = new Map<string, RateFit | undefined>();
  return {
    isNewestFirst,
    sampleInterval(group) {
      if (group === undefined) return shared;
      // One stream's line does not fit another's stamps.
      if ((byGroup.get(group)?.length ?? 0) <= ENOUGH_ROWS) return shared && { ...shared, clock: undefined };
      if (!own.has(group)) own.set(group, fit([group]) ?? (shared && { ...shared, clock: undefined }));
      return own.get(group);
    },
  };
}

/** What the user should know of how the rate was found. */
export function paceWarnings(
  fit: RateFit | undefined,
  { rate, statedRate }: Pick<PaceSetting, "rate" | "statedRate">,
): string[] {
  if (!fit) return [];
  const hertz = `${brief(fit.rate)} Hz`;
  const warnings: string[] = [];
  if (fit.clock?.kind === "bursts") {
    warnings.push(
      `the rows are stamped in bursts, as packets are when they arrive. They are taken as evenly spaced at ${hertz}. ` +
        "If each stamp is when its sample was taken, give --stamps typed.",
    );
  }
  if (fit.rateIfLost !== undefined && rate === undefined) {
    warnings.push(
      `the stamps fit ${hertz}, rounded to steps of ${brief(1 / fit.rateIfLost)} s. ` +
        `If the rate is ${brief(fit.rateIfLost)} Hz and rows were lost, give --rate ${brief(fit.rateIfLost)}.`,
    );
  }
  if (statedRate !== undefined && rate === undefined && Math.abs(Math.log(fit.rate / statedRate)) > 0.1)
    warnings.push(
      `the file states ${brief(statedRate)} Hz, but its time column gives ${hertz}, which is used. To change that, give --rate.`,
    );
  return warnings;
}
