/** Moving more numbers than this is quicker by `copyWithin` than by a loop. */
const MAX_LOOP_MOVE = 24;

/** The last `window` samples, and the readings among them in order, for the median and the deviations from it. */
export class SortedWindow {
  readonly state;
  /** The median of the readings after `push`, or NaN if there are none. */
  median = 0;
  /** What `findDeviation` or `boundDeviation` found. */
  deviation = 0;

  constructor(readonly window: number) {
    this.state = {
      ring: new Float64Array(window).fill(Number.NaN),
      sorted: new Float64Array(window),
      /** Where the next sample goes in the ring. */
      position: new Float64Array(1),
      count: new Float64Array(1),
    };
  }

  push(input: Float64Array, frame: number): void {
    const { ring, sorted, position } = this.state;
    const at = position[0] | 0;
    let count = this.state.count[0] | 0;
    // Adding x − x makes −0 into 0, as the two have no order, and ±∞ into NaN. Nothing compares as at least NaN, so the
    // searches put a gap after the readings.
    const entering = input[frame] + (input[frame] - input[frame]);
    const leaving = ring[at];
    const isReading = !Number.isNaN(entering);
    ring[at] = entering;
    position[0] = at + 1 === this.window ? 0 : at + 1;

    // Two binary searches at once, written with no branch, as each one would be mispredicted half the time.
    let hole = 0;
    let place = 0;
    for (let size = count; size > 0; size >>= 1) {
      const half = size >> 1;
      hole += (size - half) & (Number(sorted[hole + half] >= leaving) - 1);
      place += (size - half) & (Number(sorted[place + half] >= entering) - 1);
    }
    if (place > hole) {
      place--;
      if (place - hole > MAX_LOOP_MOVE) sorted.copyWithin(hole, hole + 1, place + 1);
      else for (; hole < place; hole++) sorted[hole] = sorted[hole + 1];
    } else if (hole - place > MAX_LOOP_MOVE) sorted.copyWithin(place + 1, place, hole);
    else for (; hole > place; hole--) sorted[hole] = sorted[hole - 1];
    if (isReading) sorted[place] = entering;

    count += Number(isReading) - Number(!Number.isNaN(leaving));
    this.state.count[0] = count;
    if (count === 0) this.median = Number.NaN;
    else this.median = sorted[(count - 1) >> 1] / 2 + sorted[count >> 1] / 2;
  }

  /** Finds a lower bound of the median absolute deviation: fewer than half the readings lie within both quartiles. */
  boundDeviation(): void {
    const { sorted } = this.state;
    const count = this.state.count[0] | 0;
    const low = count >> 2;
    const high = low + ((count + 1) >> 1);
    this.deviation = 0;
    if (high < count) this.deviation = Math.min(this.median - sorted[low], sorted[high] - this.median);
  }

  /**
   * Finds the median absolute deviation (MAD), if there is a reading. The half of the readings that are nearest to the
   * median are neighbours in `sorted`, so a binary search finds where they start.
   */
  findDeviation(): void {
    const { sorted } = this.state;
    const { median } = this;
    const count = this.state.count[0] | 0;
    const nearest = (count + 1) >> 1;
    let start = 0;
    for (let size = count - nearest; size > 0; size >>= 1) {
      const half = size >> 1;
      start += (size - half) & -Number(median - sorted[start + half] > sorted[start + half + nearest] - median);
    }
    const end = start + nearest;
    this.deviation = Math.max(median - sorted[start], sorted[end - 1] - median);
    if (count % 2 === 1) return;
    const isBelowNext = end === count || (start > 0 && median - sorted[start - 1] < sorted[end] - median);
    this.deviation = (this.deviation + Math.abs(sorted[isBelowNext ? start - 1 : end] - median)) / 2;
  }
}
