/** The check on a dense grid: the peaks of the error, where a response comes nearest to a limit or passes it. */
import { byGoldenSection, findPeaks } from "../../math/optimise/peaks.js";
import { gridOver, type Limit, type Mask } from "./mask.js";
import type { Frequency, ResponseSample } from "./model.js";
import { errorOf, type GridPoint, gridPointAt, offsetAt } from "./program.js";

export interface Peak {
  point: GridPoint;
  offset: number;
  error: number;
}

export interface ResponseToCheck {
  order: number;
  respond(frequency: Frequency): Pick<ResponseSample, "re" | "im" | "delay">;
  /** The delay that the search chose, or 0. */
  chosenDelay: number;
  /** Frequencies at which the response may change faster than the grid follows. */
  resonances?: readonly number[];
}

/** The grid's density, as a multiple of the optimiser's. */
const DENSITY = 8;

/** Every local maximum of the error within one limit. */
export function peaksWithin(limit: Limit, mask: Mask, response: ResponseToCheck): Peak[] {
  const peakAt = (cycles: number): Peak => {
    const point = gridPointAt(limit, cycles);
    const offset = offsetAt(point, response.respond(point), response.chosenDelay);
    const error = errorOf(point, offset);
    return { point, offset, error: Number.isNaN(error) ? Infinity : error };
  };
  if (limit.at(limit.from).allowed === Infinity) return [];
  const extra = (response.resonances ?? []).filter((cycles) => cycles > limit.from && cycles < limit.to);
  const grid = [...new Set([...gridOver(limit, mask, response.order, DENSITY), ...extra])].sort((a, b) => a - b);
  // The error is an absolute value, and a phase error wraps, so it is not smooth enough for parabolas.
  return findPeaks((cycles) => peakAt(cycles).error, grid, { refine: byGoldenSection }).map(({ at }) => peakAt(at));
}

export const findMaskPeaks = (mask: Mask, response: ResponseToCheck): Peak[] =>
  mask.limits.flatMap((limit) => peaksWithin(limit, mask, response));

export const worstError = (peaks: readonly { error: number }[]): number =>
  peaks.reduce((worst, { error }) => Math.max(worst, error), 0);
