/** The local maxima of a function of one variable: found on a grid, and then refined between its points. */
import { goldenSection } from "./golden-section.js";

export interface Peak {
  at: number;
  value: number;
}

type ValueAt = (at: number) => number;

/** Improves a peak, given its neighbours on the grid. At an end of the grid, the missing neighbour is undefined. */
type Refinement = (valueAt: ValueAt, left: Peak | undefined, peak: Peak, right: Peak | undefined) => Peak;

interface PeakOptions {
  /** The function's values at the points, if they are already known. */
  values?: readonly number[];
  /** Peaks below this are not refined, unless they are at an end. */
  floor?: number;
  /** Default: `byParabolas`. */
  refine?: Refinement;
}

/** Every local maximum on the rising `points`, ends included. */
export function findPeaks(
  valueAt: ValueAt,
  points: readonly number[],
  { values = points.map(valueAt), floor = -Infinity, refine = byParabolas }: PeakOptions = {},
): Peak[] {
  const sample = (index: number): Peak => ({ at: points[index], value: values[index] });
  const peaks: Peak[] = [];
  const last = points.length - 1;
  for (let index = 0; index <= last; index++) {
    if ((index > 0 && values[index - 1] >= values[index]) || (index < last && values[index + 1] > values[index]))
      continue;
    const left = index > 0 ? sample(index - 1) : undefined;
    const right = index < last ? sample(index + 1) : undefined;
    peaks.push(left && right && values[index] < floor ? sample(index) : refine(valueAt, left, sample(index), right));
  }
  return peaks;
}

const GOLDEN_SECTION_STEPS = 18;

/** Slower than parabolas, but it needs no smoothness: the function may have corners, jumps or infinite values. */
export const byGoldenSection: Refinement = (valueAt, left, peak, right) => {
  const { at, value } = goldenSection((point) => -valueAt(point), (left ?? peak).at, (right ?? peak).at, {
    start: { at: peak.at, value: -peak.value },
    maxSteps: GOLDEN_SECTION_STEPS,
  });
  return { at, value: -value };
};

/** For a smooth function. */
const byParabolas: Refinement = (valueAt, left, peak, right) => {
  if (left && right) return interpolateParabolas(valueAt, left, peak, right);
  const inner = left ?? right;
  if (!inner) return peak;
  // The maximum may lie between an end and its neighbour. If so, the function rises just inside the end.
  const at = peak.at + (inner.at - peak.at) / 16;
  const value = valueAt(at);
  return value > peak.value ? interpolateParabolas(valueAt, left ?? peak, { at, value }, right ?? peak) : peak;
};

const PARABOLA_STEPS = 3;

/** Successive parabolic interpolation: each step tries the vertex of the parabola through the three points. */
function interpolateParabolas(valueAt: ValueAt, left: Peak, best: Peak, right: Peak): Peak {
  for (let pass = 0; pass < PARABOLA_STEPS; pass++) {
    const rise = (best.at - left.at) * (best.value - right.value);
    const fall = (right.at - best.at) * (best.value - left.value);
    const at = best.at + ((right.at - best.at) * fall - (best.at - left.at) * rise) / (2 * (rise + fall));
    if (!(at > left.at && at < right.at) || at === best.at) break;
    const trial = { at, value: valueAt(at) };
    const [lower, upper] = at < best.at ? [trial, best] : [best, trial];
    if (lower.value > upper.value) [best, right] = [lower, upper];
    else [left, best] = [lower, upper];
  }
  return best;
}

/** The highest peak. A NaN among them wins, so that it cannot pass a check unseen. */
export const highest = (peaks: readonly Peak[]): Peak =>
  peaks.reduce((best, peak) => (peak.value > best.value || Number.isNaN(peak.value) ? peak : best));
