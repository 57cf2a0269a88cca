/**
 * SciPy's `find_peaks` on a stream: local maxima, chosen by height, then by distance, then by prominence.
 *
 * Each sample is judged `lag` samples after it came. SciPy's rules can look any distance ahead: along a plateau, for the
 * fall that makes a peak prominent, and along a chain of ever higher peaks that are each too near the last. A sample whose
 * verdict needs more than the lag is counted as undecided. While that count is 0, the peaks are exactly SciPy's.
 */
import type { Counter } from "../../kernel/runner.js";

export interface PeakRules {
  minHeight: number;
  maxHeight: number;
  /** A whole number of samples. */
  distance: number;
  /** 0 accepts any. */
  prominence: number;
  /** How many samples to each side count towards the prominence, or 0 for all. It is at most the lag. */
  reach: number;
  lag: number;
}

/** What the rule of distance has made of a sample. A doubtful peak is removed only if the stream brings no higher one. */
const [NONE, OPEN, KEPT, DOUBTFUL] = [0, 1, 2, 3];

/**
 * The newest reading, and the first and last samples of its plateau, of which the first is −1 unless the signal rose to it.
 * Then a low reading and the highest since. A peak has its prominence on the left if it is at least that high, and that
 * far above the low one.
 */
const [LAST, PLATEAU_START, PLATEAU_END, BASE, TOP, TAKEN, JUDGED] = [0, 1, 2, 3, 4, 5, 6];

export class PeakFinder {
  readonly state;
  /** The height of the peak that `judge` last found. */
  height = 0;
  readonly #rules: PeakRules;
  readonly #undecided: Counter;
  /** The rings' length is a power of two, and this is one less. */
  readonly #mask: number;
  /** The peaks that wait for the verdict on a higher neighbour, as offsets from the sample that is being judged. */
  readonly #waiting: Int32Array;
  /** The place in the rings of the sample that is being judged, and how many samples have come after it. */
  #at = 0;
  #ahead = 0;

  constructor(rules: PeakRules, undecided: Counter) {
    // The samples before the one being judged are for its reach, and for an edit to run again.
    const length = 2 ** Math.ceil(Math.log2(2 * rules.lag + 2));
    this.#rules = rules;
    this.#undecided = undecided;
    this.#mask = length - 1;
    this.#waiting = new Int32Array(rules.lag + 1);
    this.state = {
      samples: new Float64Array(length).fill(Number.NaN),
      marks: new Float64Array(length),
      /** 1 at each peak that has its prominence on the left. */
      risen: new Float64Array(length),
      progress: Float64Array.of(Number.NaN, -1, -1, Infinity, Infinity, 0, -rules.lag),
    };
  }

  /** Takes the next sample. A gap is passed over: its neighbours are compared with each other. */
  push(input: Float64Array, frame: number): void {
    const { samples, marks, progress } = this.state;
    const sample = input[frame];
    const number = progress[TAKEN]++;
    samples[number & this.#mask] = sample + (sample - sample);
    marks[number & this.#mask] = NONE;
    if (!Number.isFinite(sample)) return;
    if (sample < progress[LAST] && progress[PLATEAU_START] >= 0) this.#markPeak();
    if (sample !== progress[LAST]) progress[PLATEAU_START] = sample > progress[LAST] ? number : -1;
    progress[PLATEAU_END] = number;
    progress[LAST] = sample;
    if (sample <= progress[BASE] || progress[TOP] - sample >= this.#rules.prominence)
      progress[BASE] = progress[TOP] = sample;
    else if (sample > progress[TOP]) progress[TOP] = sample;
  }

  /** Gives true if the next sample to be judged is a peak. Call it once after each `push`, and `lag` times at the end. */
  judge(hasEnded: boolean): boolean {
    const { samples, marks, progress } = this.state;
    const number = progress[JUDGED]++;
    this.#at = number & this.#mask;
    if (number < 0 || number >= progress[TAKEN] || marks[this.#at] === NONE) return false;
    this.#ahead = (progress[TAKEN] - 1 - number) | 0;
    this.height = samples[this.#at];
    return this.#isHighestNear(hasEnded) && this.#isProminent(hasEnded);
  }

  /** Continues from the state of a finder with other rules. A sample that it has judged is not judged again. */
  takeOver({ samples, progress: before }: Record<string, Float64Array>): void {
    const { progress } = this.state;
    const undecided = this.#undecided.count;
    progress[TAKEN] = Math.max(0, before[TAKEN] - samples.length);
    progress[JUDGED] = Math.max(before[JUDGED], before[TAKEN] - this.#rules.lag);
    while (progress[TAKEN] < before[TAKEN]) this.push(samples, progress[TAKEN] % samples.length);
    progress[JUDGED] = before[TAKEN] - this.#rules.lag;
    this.#undecided.count = undecided;
  }

  /** The middle of the plateau that has just ended is a local maximum. */
  #markPeak(): void {
    const { samples, marks, risen, progress } = this.state;
    const { minHeight, maxHeight, prominence } = this.#rules;
    const height = progress[LAST];
    const middle = Math.floor((progress[PLATEAU_START] + progress[PLATEAU_END]) / 2);
    if (height < minHeight || height > maxHeight) return;
    if (middle < progress[JUDGED]) {
      this.#undecided.count++;
      return;
    }
    samples[middle & this.#mask] = height;
    marks[middle & this.#mask] = OPEN;
    risen[middle & this.#mask] = Number(height >= progress[TOP] && height - progress[BASE] >= prominence);
  }

  /**
   * The rule of distance: from the highest peak down, each one that is left removes those nearer than `distance`. A peak
   * with no higher one near it can have its turn at once, so this climbs to such a peak, and repeats until it is back.
   * Of two equal peaks the later counts as higher.
   */
  #isHighestNear(hasEnded: boolean): boolean {
    const { marks, progress } = this.state;
    const { distance } = this.#rules;
    const at = this.#at;
    const waiting = this.#waiting;
    if (distance <= 2 || marks[at] === KEPT) return true;
    // No peak can yet be found before this offset.
    const middle = Math.floor((progress[PLATEAU_START] + progress[PLATEAU_END]) / 2) - (progress[JUDGED] - 1);
    const known = progress[PLATEAU_START] >= 0 ? middle : this.#ahead + 1;
    let isSure = true;
    let depth = 0;
    waiting[0] = 0;
    while (depth >= 0) {
      const offset = waiting[depth];
      const highest = this.#highestNear(offset);
      if (highest > 0 && highest !== offset) {
        waiting[++depth] = highest;
        continue;
      }
      if (highest === offset) {
        isSure &&= hasEnded || offset + distance <= known;
        this.#keep(offset, isSure);
      }
      depth--;
    }
    const isKept = marks[at] === OPEN || marks[at] === KEPT;
    if (isSure) return isKept;
    this.#undecided.count++;
    for (let offset = 1; offset <= this.#ahead; offset++)
      if (marks[(at + offset) & this.#mask] === DOUBTFUL) marks[(at + offset) & this.#mask] = OPEN;
    if (isKept) this.#keep(0, true);
    return isKept;
  }

  /** The offset of the highest open peak near the one at `offset`, or −1 if that one has been removed. */
  #highestNear(offset: number): number {
    const { samples, marks } = this.state;
    const { distance } = this.#rules;
    const at = this.#at;
    const mask = this.#mask;
    if (marks[(at + offset) & mask] !== OPEN) return -1;
    let highest = offset;
    for (let other = Math.max(0, offset - distance + 1); other < offset + distance && other <= this.#ahead; other++) {
      if (marks[(at + other) & mask] !== OPEN) continue;
      const excess = samples[(at + other) & mask] - samples[(at + highest) & mask];
      if (excess > 0 || (excess === 0 && other > highest)) highest = other;
    }
    return highest;
  }

  /** Lets the peak at `offset` remove its neighbours. */
  #keep(offset: number, isSure: boolean): void {
    const { marks } = this.state;
    const { distance } = this.#rules;
    for (let other = Math.max(0, offset - distance + 1); other < offset + distance && other <= this.#ahead; other++) {
      const place = (this.#at + other) & this.#mask;
      if (marks[place] === OPEN && other !== offset) marks[place] = isSure ? NONE : DOUBTFUL;
    }
    if (isSure) marks[(this.#at + offset) & this.#mask] = KEPT;
  }

  #isProminent(hasEnded: boolean): boolean {
    const { prominence, reach } = this.#rules;
    if (prominence === 0) return true;
    if (reach > 0) return this.#fallWithin(-1, reach) > 0 && this.#fallWithin(1, Math.min(reach, this.#ahead)) > 0;
    if (this.state.risen[this.#at] === 0) return false;
    const fall = this.#fallWithin(1, this.#ahead);
    if (fall === 0 && !hasEnded) this.#undecided.count++;
    return fall > 0;
  }

  /** Looks `count` samples to one side: 1 if the signal falls by the prominence, −1 if it first rises above the peak, else 0. */
  #fallWithin(side: number, count: number): number {
    const { samples } = this.state;
    for (let offset = 1; offset <= count; offset++) {
      const fall = this.height - samples[(this.#at + side * offset) & this.#mask];
      if (fall < 0) return -1;
      if (fall >= this.#rules.prominence) return 1;
    }
    return 0;
  }
}
