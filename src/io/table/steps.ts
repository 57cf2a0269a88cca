/** The steps between a table's times: the usual one, and where they break from it. */
import { brief, plural } from "../../check/wording.js";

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
  const forward = Float64Array.from(steps.filter((step) => step > 0)).sort();
  return forward[(forward.length - 1) >> 1];
}

/** The number with the fewest digits that is within the fraction `doubt` of `value`: 44100, not 44100.2. */
export function roundest(value: number, doubt: number): number {
  for (let digits = 1; ; digits++) {
    const rounded = Number(brief(value, digits));
    if (Math.abs(rounded / value - 1) <= doubt) return rounded;
  }
}

const HOUR = 3600;

interface Tally {
  count: number;
  firstLine: number;
  largest: number;
  /** Whether some step was an hour from the usual one, as when the clocks change. */
  isByHour: boolean;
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
  constructor(readonly onFirst?: (report: StepReport) => void) {}

  note(step: number, longestStep: number, line: number): void {
    if (!(step <= 0 || step > longestStep)) return;
    const trouble = step === 0 ? "repeat" : step < 0 ? "back" : "gap";
    const tally = this.#tallies.get(trouble) ?? { count: 0, firstLine: line, largest: 0, isByHour: false };
    tally.count++;
    tally.largest = Math.max(tally.largest, Math.abs(step));
    const usual = longestStep / GAP;
    tally.isByHour ||= usual <= HOUR && Math.abs(Math.abs(step - usual) - HOUR) < Math.min(usual, HOUR / 10) + 1;
    this.#tallies.set(trouble, tally);
    if (tally.count === 1) this.onFirst?.(reportOf(trouble, tally));
  }

  /** What has not been told yet. */
  get reports(): StepReport[] {
    return [...this.#tallies]
      .filter(([, { count }]) => count > 1 || !this.onFirst)
      .map(([trouble, tally]) => reportOf(trouble, tally));
  }
}

export interface StepReport extends Pick<Tally, "isByHour"> {
  trouble: Trouble;
  text: string;
}

const reportOf = (trouble: Trouble, tally: Tally): StepReport => ({
  trouble,
  text: `${TROUBLES[trouble](tally)}, first at line ${tally.firstLine}.`,
  isByHour: tally.isByHour,
});
