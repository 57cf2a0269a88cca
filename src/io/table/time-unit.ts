/** The unit of a numeric time column that does not name one. */
import { brief, quote } from "../../check/wording.js";
import type { Notify } from "../recording.js";
import { DAY } from "./dates.js";
import { wordsOf } from "./habits.js";
import { medianStep, stepsOf } from "./steps.js";
import { epochUnitOf, isRecentEpoch, TIME_UNITS, type TimeUnit } from "./time-cells.js";
import { type Column, isEven, unitAtPace } from "./traits.js";

export interface UnitClues {
  /** Seconds from row to row by a rate that the user or the file gives, and by another time column. */
  knownStep: number | undefined;
  otherStep: number | undefined;
  /** Seconds between the arrivals of a live source's rows. */
  period?: number | undefined;
  warn: Notify;
}

const UNIT_NAMES: Partial<Record<TimeUnit, string>> = {
  s: "seconds",
  ms: "milliseconds",
  us: "microseconds",
  ns: "nanoseconds",
};

export function guessUnit(
  { title = "", index }: Column,
  values: readonly number[],
  { knownStep, otherStep, period, warn }: UnitClues,
): TimeUnit {
  const steps = stepsOf(values).map(Math.abs);
  const step = medianStep(steps) ?? 0;
  const doubt = (taken: TimeUnit, other: TimeUnit): TimeUnit => {
    warn(
      `the time column ${quote(title || index)} steps by ${brief(step, 4)} and names no unit. It is taken as ${UNIT_NAMES[taken]}: if that is wrong, give --time-unit ${other}.`,
    );
    return taken;
  };

  const known =
    (knownStep && (unitAtPace(step, knownStep) ?? unitAtPace(meanOf(steps), knownStep))) ||
    (otherStep && unitAtPace(step, otherStep));
  if (known) return known;
  const epoch = epochUnitOf(values[0]);
  const paced = period ? unitAtPace(step, period) : undefined;
  if (epoch && epoch !== "ns" && steps.length >= 4 && isEven(steps, 0.3) && !suitsCalendar(step * TIME_UNITS[epoch])) {
    // A count from a machine's start soon grows as large as one from 1970 in a coarser unit.
    const sinceStart = epoch === "s" ? "us" : "ns";
    if (paced) return paced;
    return isRecentEpoch(values[0]) && step * TIME_UNITS[epoch] < DAY / 100
      ? doubt(epoch, sinceStart)
      : doubt(sinceStart, epoch);
  }
  const plain = epoch ?? paced;
  if (plain) return plain;
  if (isSpreadsheetDate(title, values[0], step)) return "d";
  if (step < 2 || knownStep) return "s";
  return /\btimer\b/.test(wordsOf(title)) ? doubt("ms", "s") : doubt("s", "ms");
}

const meanOf = (steps: readonly number[]): number => steps.reduce((total, step) => total + step / steps.length, 0);

/** Whether a logger would be set to this many seconds: a short step, whole minutes, whole hours, or days and more. */
function suitsCalendar(seconds: number): boolean {
  const isMultiple = (size: number): boolean => Math.abs(seconds / (size * Math.round(seconds / size)) - 1) < 0.01;
  return (
    seconds <= 100 ||
    (seconds <= 2 * 3600
      ? isMultiple(60) && Math.round(seconds) % 500 !== 0
      : seconds <= DAY
        ? isMultiple(3600) && DAY % (3600 * Math.round(seconds / 3600)) === 0
        : seconds % 3600 === 0 && isMultiple(DAY))
  );
}

/** Spreadsheets count days from 1900, so a step of whole seconds shows as an endless fraction. */
function isSpreadsheetDate(title: string, first: number, step: number): boolean {
  if (first < 15000 || first > 80000) return false;
  const isRound = (value: number): boolean => Math.abs(value / Number(brief(value, 2)) - 1) < 1e-3;
  return /\bdat(e|um|etime)\b/.test(wordsOf(title)) || (step < 1 && !isRound(step) && isRound(step * DAY));
}
