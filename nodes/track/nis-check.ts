import type { Statistic } from "../../src/graph/node.js";
import { NIS_DEGREES, NIS_TOTAL, type Tracker } from "./tracker.js";

const MIN_DEGREES = 20;
/** Variances that are out by less than this factor hardly change an estimate. */
const MIN_TOLERANCE_FACTOR = 1.5;

/**
 * A tracker's statistics, which say whether the noise settings fit the data. If they do, the normalised innovations
 * squared (NIS) sum to a χ² variable, whose mean is 1 for each degree of freedom (Bar-Shalom, Li and Kirubarajan,
 * Estimation with Applications to Tracking).
 */
export function trackerStatistics({ progress, model, form }: Tracker): Record<string, Statistic> {
  const degrees = progress[NIS_DEGREES] * (model.view?.degreesPerComponent ?? 1);
  return { ...nisStatistics(progress[NIS_TOTAL], degrees), ...form.statistics?.() };
}

export function nisStatistics(total: number, degrees: number): Record<string, Statistic> {
  const meanNis = degrees > 0 ? total / degrees : null;
  return { meanNis, noiseSettings: classifyNis(meanNis, degrees) };
}

/** The mean NIS has the standard deviation √(2 / degrees). Its logarithm may stray by three times that. */
function classifyNis(meanNis: number | null, degrees: number): string {
  if (meanNis === null || degrees < MIN_DEGREES) return "unknown";
  const band = Math.max(MIN_TOLERANCE_FACTOR, Math.exp(3 * Math.sqrt(2 / degrees)));
  if (meanNis > band) return "too low";
  return meanNis < 1 / band ? "too high" : "fit";
}
