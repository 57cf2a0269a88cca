/** Reads the first lines of a live source as rows, with whatever else it has printed among them. */
import { TaplineError } from "../../../check/error.js";
import type { Notify } from "../../recording.js";
import { hasAddress, isBanner } from "../commas.js";
import { isValue } from "../layout.js";
import type { Line } from "../lines.js";
import { isMissing } from "../numbers.js";
import type { Row, RowReader } from "../row.js";
import { type RowRules, rowReaderFor } from "../rows.js";
import { isNoise } from "../shapes.js";
import { Bursts } from "./arrival-rate.js";
import { sift } from "./sift.js";
import { SkippedLines } from "./skipped.js";

/** Lines of no usual shape are taken as a table once this many in a row fit one layout. */
const ENOUGH_ROWS = 5;

export interface FirstRows {
  reader: RowReader;
  rows: Row[];
  skipped: SkippedLines;
  isPaced: boolean;
  /** The lines before the first row. */
  above: Line[];
  /** Keeps warnings back, as the lines may be read again when more have come. */
  warnings: HeldWarnings;
}

export class HeldWarnings {
  readonly #held: string[] = [];
  #warn: Notify | undefined;

  readonly add: Notify = (message) => (this.#warn ? this.#warn(message) : void this.#held.push(message));

  /** Passes them on, and any later ones. */
  release(warn: Notify): void {
    this.#warn = warn;
    for (const message of this.#held) warn(message);
  }
}

export interface Circumstances {
  /** Whether the sample is all that the layout will be settled on. */
  isComplete: boolean;
  hasEnded: boolean;
  isPort: boolean;
}

/** Gives "doubtful" while the only rows may be part of a banner, and undefined while there are none. */
export function readFirstRows(
  sample: readonly Line[],
  rules: RowRules,
  { isComplete, hasEnded, isPort }: Circumstances,
): FirstRows | "doubtful" | undefined {
  const havePace = (lines: readonly Line[]): boolean => isPort || Bursts.of(lines).showPace(hasEnded);
  const isPaced = havePace(sample);
  const whole = sample.filter(({ damage }) => !damage);
  const readAsFile = (): FirstRows | undefined => {
    try {
      return readBy(whole, sample, { ...rules, isPaced });
    } catch (error) {
      // What would refuse a file, such as a line with only a brace, may be a board's debug output.
      if (error instanceof TaplineError && (isPaced || !isComplete)) return undefined;
      throw error;
    }
  };
  const isClean = (found: FirstRows | undefined): found is FirstRows => {
    const header = found?.reader.headerRows[0]?.join(" ") ?? "";
    if (found?.skipped.count !== 0 || (isComplete ? hasAddress(header) : isBanner(header))) return false;
    const last = found.rows.slice(-ENOUGH_ROWS);
    return 2 * last.filter(({ cells }) => cells.some((cell) => isValue(cell) || isMissing(cell))).length > last.length;
  };

  const poured = isPaced ? undefined : readAsFile();
  if (isClean(poured) && (isComplete || poured.rows.length >= ENOUGH_ROWS)) return poured;
  const sifted = sift(sample, rules.separator);
  const readSifted = (): FirstRows | undefined =>
    sifted && readBy(sifted.lines, sample, { ...rules, isPaced: havePace(sifted.rows) }, true);
  const convincing = sifted?.isConvincing ? readSifted() : undefined;
  if (convincing) return convincing;
  if (2 * sample.filter(isNoise).length > sample.length) return undefined;
  const plain = isPaced ? readAsFile() : poured;
  if (isComplete) return plain ?? readSifted();
  if (isClean(plain) && (plain.rows.length >= ENOUGH_ROWS || isUnderHeader(plain, sample))) return plain;
  return sifted && "doubtful";
}

/** Whether the source has printed nothing but a line of names, and rows with a cell for each. */
const isUnderHeader = ({ reader, above }: FirstRows, sample: readonly Line[]): boolean =>
  reader.width > 1 &&
  above.length === 1 &&
  reader.headerRows.length === 1 &&
  !sample.some(({ text }) => isBanner(text));

/** Reads `sample` by the layout that `lines` show. */
function readBy(
  lines: readonly Line[],
  sample: readonly Line[],
  rules: RowRules,
  isSifted = false,
): FirstRows | undefined {
  const warnings = new HeldWarnings();
  const skipped = new SkippedLines(warnings.add);
  const reader = rowReaderFor(lines, warnings.add, { ...rules, passOver: skipped.add });
  if (!reader) return undefined;
  const start = sample.findIndex(({ number }) => number === lines[reader.start].number);
  const above = sample.slice(0, start);
  // A title is only noted, but what may have been a row deserves a warning.
  const kept = new Set(lines.map(({ number }) => number));
  const lost = above.filter(({ text, number }) => !kept.has(number) && /^\W?[-+.]?\d/.test(text) && !/->/.test(text));
  for (const line of lost) skipped.add(line, line.damage ?? "it is not a whole row");
  if (isSifted || lost.length > 0)
    reader.skippedLines += above.filter(({ number }) => !kept.has(number)).length - lost.length;
  const rows = reader.read(skipped.withoutDamaged(sample.slice(start)));
  return rows.length > 0 ? { reader, rows, skipped, isPaced: rules.isPaced ?? false, above, warnings } : undefined;
}
