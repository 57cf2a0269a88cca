export interface Peak {
  at: number;
  value: number;
}

const REFINEMENTS = 3;

/**
 * The local maxima of a smooth function, given its `values` at the rising `points`, ends included. Those between the
 * ends that reach `floor` are refined by successive parabolas.
 */
export function findPeaks(
  valueAt: (at: number) => number,
  points: readonly number[],
  values: readonly number[] = points.map(valueAt),
  floor = -Infinity,
): Peak[] {
  const sample = (index: number): Peak => ({ at: points[index], value: values[index] });
  const peaks: Peak[] = [];
  const last = points.length - 1;
  for (let index = 0; index <= last; index++) {
    if ((index > 0 && values[index - 1] >= values[index]) || (index < last && values[index + 1] > values[index]))
      continue;
    if (index > 0 && index < last) {
      peaks.push(
        values[index] < floor ? sample(index) : refine(valueAt, sample(index - 1), sample(index), sample(index + 1)),
      );
    } else peaks.push(last === 0 ? sample(0) : refineEnd(valueAt, sample(index), sample(index === 0 ? 1 : last - 1)));
  }
  return peaks;
}

/** A peak may hide between an end and its neighbour. */
function refineEnd(valueAt: (at: number) => number, end: Peak, inner: Peak): Peak {
  const at = end.at + (inner.at - end.at) / 16;
  const value = valueAt(at);
  if (!(value > end.value)) return end;
  return end.at < inner.at ? refine(valueAt, end, { at, value }, inner) : refine(valueAt, inner, { at, value }, end);
}

function refine(valueAt: (at: number) => number, left: Peak, best: Peak, right: Peak): Peak {
  for (let pass = 0; pass < REFINEMENTS; pass++) {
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

/** A NaN among them wins, so that it cannot pass a check unseen. */
export const highest = (peaks: readonly Peak[]): Peak =>
  peaks.reduce((best, peak) => (peak.value > best.value || Number.isNaN(peak.value) ? peak : best));
