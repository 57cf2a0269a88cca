/** Holds what was settled on a live source's first few rows against the rows that follow. */
import { TaplineError } from "../../../check/error.js";
import { brief, quote } from "../../../check/wording.js";
import type { Notify } from "../../recording.js";
import type { Line } from "../lines.js";
import { isNumber } from "../numbers.js";
import { type OpenTable, SAMPLE_LINES } from "../opening.js";
import { firstOnly, type Row } from "../row.js";
import { layoutOf, type TableSchema } from "../schema.js";
import { shapeOf } from "../shapes.js";
import { driftWarning } from "./arrival-clock.js";
import { type LiveTable, Settler, surveyLive } from "./settle.js";
import { sift } from "./sift.js";

/** The table is surveyed again when it has this many rows. */
const CHECKPOINTS = [8, 64, 512, SAMPLE_LINES];
/** Lines of one other shape, with no row between them, that show the layout to be wrong or to have changed. */
const MISFITS = { least: 3, most: 20, kept: 100 };
/** A time column's rate that differs from the first rows' by more than this fraction is reported. */
const RATE_CHANGE = 0.05;

/** What was taken for the first rows was a banner or half a line. `settle` reads the rest as a new table. */
export class LayoutChange extends Error {
  constructor(readonly settle: () => Promise<OpenTable>) {
    super("the layout of the lines has changed");
  }
}

export class Review {
  readonly #warnOnce: (kind: string, message: string) => void;
  #checkpoints: number[];
  #rows: Row[] = [];
  #count = 0;
  /** The lines since the last row. */
  #misfits: Line[] = [];

  constructor(
    readonly table: OpenTable,
    readonly live: LiveTable,
    readonly warn: Notify,
  ) {
    this.#warnOnce = firstOnly(warn);
    this.#checkpoints = live.isPartial ? CHECKPOINTS.filter((count) => count > table.sample.length) : [];
  }

  /** `rows` are those that `lines` gave. */
  note(lines: readonly Line[], rows: readonly Row[]): void {
    if (rows.length === 0) {
      this.#misfits = this.#misfits.concat(lines).slice(-MISFITS.kept);
      if (lines.length > 0 && this.#misfits.length >= MISFITS.least) this.#checkLayout();
      return;
    }
    this.#misfits = [];
    this.#count += rows.length;
    if (this.live.isPartial && this.table.reader.paths) this.#checkKeys(rows);
    if (this.#checkpoints.length === 0) return;
    this.#rows = this.#rows.concat(rows);
    if (this.#count < this.#checkpoints[0]) return;
    this.#checkpoints = this.#checkpoints.filter((count) => count > this.#count);
    this.#surveyAgain(this.#rows.slice(0, SAMPLE_LINES));
    if (this.#checkpoints.length === 0) this.#rows = [];
  }

  #checkLayout(): void {
    const { start, options, isPartial } = this.live;
    const other = sift(this.#misfits, options.separator);
    const needed = Math.min(MISFITS.most, Math.max(MISFITS.least, this.#count + 1));
    if (!other?.isConvincing || other.rows.length < needed) return;
    const [first, misfit] = [start[start.length - 1], other.rows[0]];
    if (shapeOf(misfit.text)?.key === shapeOf(first.text)?.key) return;
    const change = `from line ${misfit.number} on, the rows are like ${quote(misfit.text)}, and not like the first, ${quote(first.text)}.`;
    if (!(isPartial && options.canRestart && this.#count < MISFITS.most)) {
      this.#warnOnce(
        "layout",
        `${change} They are passed over. To read them, start again, with --skip if the first lines will come again.`,
      );
      return;
    }
    this.warn(`${change} The output starts again from there.`);
    const earlier = [...start.slice(0, -1), ...this.#misfits];
    throw new LayoutChange(() => new Settler(this.table.source, options, this.warn, earlier).settle());
  }

  #checkKeys(rows: readonly Row[]): void {
    if (this.live.options.columns) return;
    for (const { others = [], line } of rows) {
      const [path] = others.find(([, text]) => isNumber(text)) ?? [];
      if (path)
        this.#warnOnce(
          "key",
          `line ${line}: ${quote(path.join("."))} is not among the first rows' keys, so it passes through unprocessed.`,
        );
    }
  }

  #surveyAgain(rows: readonly Row[]): void {
    const { reader } = this.table;
    const { isPaced, options } = this.live;
    try {
      const later = surveyLive({ reader, isPaced }, rows, { ...options, isPartial: true }, () => {});
      const mistake = this.#columnMistake(later) ?? this.#timeMistake(later);
      if (mistake) this.#warnOnce("survey", mistake);
    } catch (error) {
      // Whatever the rows leave in doubt is reported where it matters, as they are read.
      if (!(error instanceof TaplineError)) throw error;
    }
  }

  #columnMistake(later: TableSchema): string | undefined {
    const { reader, schema } = this.table;
    const nameOf = (column: number): string | number => reader.names?.[column] || column;
    const gained = later.signalColumns.find(
      (column) => !schema.signalColumns.includes(column) && !schema.emptyColumns.includes(column),
    );
    const lost = schema.signalColumns.find(
      (column) => !later.signalColumns.includes(column) && later.kinds[column] !== "empty",
    );
    const columns = `--columns ${later.signalColumns.map(nameOf).join(",")}`;
    if (gained !== undefined) {
      const wasTime = schema.time?.columns.includes(gained);
      return (
        `column ${quote(nameOf(gained))} was taken as ${wasTime ? "the time" : "a counter or text"} on the first rows, but now looks like a signal. ` +
        `To process it, start again with ${columns}.`
      );
    }
    if (lost === undefined) return undefined;
    const unit = later.time?.columns.includes(lost) ? later.time.start().cells.description.split(" ")[0] : undefined;
    return (
      `column ${quote(nameOf(lost))} is processed as a signal, going by the first rows, but now looks like ${unit ? "the time" : "a counter or text"}. ` +
      `If it is, start again with ${unit ? `--time ${nameOf(lost)} --time-unit ${unit}` : columns}.`
    );
  }

  #timeMistake(later: TableSchema): string | undefined {
    const { reader, schema } = this.table;
    const [unit, laterUnit] = [schema, later].map(({ time }) => time?.unit);
    if (unit && laterUnit && unit !== laterUnit)
      return `the time was taken to be in ${unit} on the first rows, but now looks to be in ${laterUnit}. If it is, start again with --time-unit ${laterUnit}.`;
    const [rate, laterRate] = [schema, later].map(({ sampleInterval }) => sampleInterval()?.rate);
    const { options } = this.live;
    if (!rate || !laterRate || options.rate || Math.abs(Math.log(laterRate / rate)) <= RATE_CHANGE) return undefined;
    return options.needsRate?.(layoutOf(reader, schema)) ? driftWarning(Number(brief(laterRate, 4)), rate) : undefined;
  }
}
