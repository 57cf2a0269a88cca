/** The dense check: where a response comes nearest to each limit, or passes it. */
import { byGoldenSection, findPeaks } from "../../math/optimise/peaks.js";
import { gridOver, type Limit, type Mask } from "./mask.js";
import type { Sample, Tone } from "./model.js";
import { errorOf, offsetAt, type Probe, probeAt } from "./program.js";

export interface Peak {
  probe: Probe;
  offset: number;
  error: number;
}

export interface Subject {
  order: number;
  respond(tone: Tone): Pick<Sample, "re" | "im" | "delay">;
  /** The delay that the search chose, or 0. */
  chosenDelay: number;
  /** Frequencies at which the response may change faster than the grid follows. */
  resonances?: readonly number[];
}

/** As a multiple of the optimiser's grid. */
const DENSITY = 8;

/** Every local maximum of the error within one limit. */
export function peaksWithin(limit: Limit, mask: Mask, subject: Subject): Peak[] {
  const peakAt = (cycles: number): Peak => {
    const probe = probeAt(limit, cycles);
    const offset = offsetAt(probe, subject.respond(probe), subject.chosenDelay);
    const error = errorOf(probe, offset);
    return { probe, offset, error: Number.isNaN(error) ? Infinity : error };
  };
  if (limit.at(limit.from).allowed === Infinity) return [];
  const extra = (subject.resonances ?? []).filter((cycles) => cycles > limit.from && cycles < limit.to);
  const grid = [...new Set([...gridOver(limit, mask, subject.order, DENSITY), ...extra])].sort((a, b) => a - b);
  // The error is an absolute value, and a phase error wraps, so it is not smooth enough for parabolas.
  return findPeaks((cycles) => peakAt(cycles).error, grid, { refine: byGoldenSection }).map(({ at }) => peakAt(at));
}

export const peaksOf = (mask: Mask, subject: Subject): Peak[] =>
  mask.limits.flatMap((limit) => peaksWithin(limit, mask, subject));

export const worstOf = (peaks: readonly { error: number }[]): number =>
  peaks.reduce((worst, { error }) => Math.max(worst, error), 0);
