import { plural, quote } from "../../../check/wording.js";
import type { Notify } from "../../recording.js";
import { CANCEL } from "../../text.js";
import type { Line } from "../lines.js";
import type { PassOver } from "../row.js";

/** Counts the lines of a live source that are passed over. The first is reported, and the total at the end. */
export class SkippedLines {
  count = 0;
  #first: { text: string; number: number; problem: string } | undefined;
  #isReported = false;
  /** The numbers of those in this batch, and of the last that came since the row before it. */
  #recent = new Set<number>();

  constructor(readonly warn: Notify) {}

  readonly add: PassOver = ({ text, number }, problem) => {
    this.count++;
    this.#recent.add(number);
    if (number < (this.#first?.number ?? Infinity)) this.#first = { text, number, problem };
  };

  /** Passes over the lines that are damaged, and gives the rest. */
  withoutDamaged(lines: readonly Line[]): Line[] {
    return lines.filter((line) => {
      if (line.damage) this.add(line, line.damage);
      return !line.damage;
    });
  }

  /** Whether any lies between two lines, of which the earlier is no older than the last batch's last row. */
  hasBetween(after: number, before: number): boolean {
    for (let number = before - 1; number > after; number--) if (this.#recent.has(number)) return true;
    return false;
  }

  /** Called after each batch, whose lines are judged in several passes and so not in their order. */
  report(lastRow: number | undefined): void {
    const latest = [...this.#recent].reduce((most, number) => Math.max(most, number), 0);
    this.#recent = new Set(latest > (lastRow ?? 0) ? [latest] : []);
    if (!this.#first || this.#isReported) return;
    this.#isReported = true;
    const { text, number, problem } = this.#first;
    this.warn(
      `line ${number}, ${quote(text.replaceAll(CANCEL, ""))}, is passed over, as ${problem}. Any more such lines are only counted.`,
    );
  }

  finish(): void {
    this.report(undefined);
    if (this.count > 0) this.warn(`passed over ${plural(this.count, "line")} in all.`);
  }
}
