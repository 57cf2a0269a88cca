/** The steps between a table's times: the rate that they imply, and where they break from it. */
import { brief, plural } from "../../check/wording.js";
import { sum } from "../../math/arrays.js";

/** A step this many times the usual one is a gap. One lost row makes it 2, and jitter seldom reaches it. */
export const GAP = 1.75;

export interface SampleInterval {
  /** Hertz. */
  rate: number;
  /** The longest step that is no gap. */
  longestStep: number;
}

export const stepsOf = (times: readonly number[]): number[] => times.slice(1).map((time, index) => time - times[index]);

export function medianStep(steps: readonly number[]): number | undefined {
  const forward = steps.filter((step) => step > 0).sort((a, b) => a - b);
  return forward[(forward.length - 1) >> 1];
}

/** Estimates the rate from the mean of the steps that are not gaps, in which jitter cancels. */
export function sampleInterval(steps: readonly number[]): SampleInterval | undefined {
  const median = medianStep(steps);
  if (median === undefined) return undefined;
  const longestStep = GAP * median;
  // A clock coarser than the rate repeats its times. Only whole ticks of it tell how many rows each has.
  const ticks = steps.slice(steps.findIndex(Boolean) + 1, steps.findLastIndex(Boolean) + 1);
  const isCoarse = 4 * ticks.filter((step) => step === 0).length > ticks.length;
  const usual = (isCoarse ? ticks : steps).filter((step) => (isCoarse ? step >= 0 : step > 0) && step <= longestStep);
  const span = sum(usual);
  if (!(span > 0 && span < Infinity)) return undefined;
  const step = span / usual.length;
  const scatter = isCoarse ? 0 : usual.reduce((most, each) => Math.max(most, Math.abs(each - step)), 0);
  const doubt = Math.max(1e-10, scatter / span);
  return { rate: step > 1 ? 1 / roundest(step, doubt) : roundest(1 / step, doubt), longestStep };
}

/** The number with the fewest digits that is within the fraction `doubt` of `value`: 44100, not 44100.2. */
export function roundest(value: number, doubt: number): number {
  for (let digits = 1; ; digits++) {
    const rounded = Number(brief(value, digits));
    if (Math.abs(rounded / value - 1) <= doubt) return rounded;
  }
}

interface Tally {
  count: number;
  firstLine: number;
  largest: number;
}

const howOften = (count: number): string => (count === 1 ? "once" : `${count} times`);

const TROUBLES = {
  gap: ({ count, largest }: Tally) => `the time has ${plural(count, "gap")}, of up to ${brief(largest, 4)} s`,
  repeat: ({ count }: Tally) => `the time is repeated ${howOften(count)}`,
  back: ({ count, largest }: Tally) => `the time steps back ${howOften(count)}, by up to ${brief(largest, 4)} s`,
};
type Trouble = keyof typeof TROUBLES;

/** Counts gaps, repeats and steps backwards. */
export class StepWatch {
  readonly #tallies = new Map<Trouble, Tally>();

  /** `onFirst` is for a stream whose end may never come. */
  constructor(readonly onFirst?: (trouble: Trouble, report: string) => void) {}

  note(step: number, longestStep: number, line: number): void {
    if (!(step <= 0 || step > longestStep)) return;
    const trouble = step === 0 ? "repeat" : step < 0 ? "back" : "gap";
    const tally = this.#tallies.get(trouble) ?? { count: 0, firstLine: line, largest: 0 };
    tally.count++;
    tally.largest = Math.max(tally.largest, Math.abs(step));
    this.#tallies.set(trouble, tally);
    if (tally.count === 1) this.onFirst?.(trouble, describe(trouble, tally));
  }

  /** What has not been told yet. */
  get reports(): [Trouble, string][] {
    return [...this.#tallies]
      .filter(([, { count }]) => count > 1 || !this.onFirst)
      .map(([trouble, tally]) => [trouble, describe(trouble, tally)]);
  }
}

const describe = (trouble: Trouble, tally: Tally): string =>
  `${TROUBLES[trouble](tally)}, first at line ${tally.firstLine}.`;
