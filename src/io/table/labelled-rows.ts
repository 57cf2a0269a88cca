/** Lines of names and values to rows, with a column for each name. */
import { quote } from "../../check/wording.js";
import type { Notify } from "../recording.js";
import { quoteIfNeeded } from "./cells.js";
import { hasReading, type Pair, pairsOf, regularLines } from "./labels.js";
import type { Line } from "./lines.js";
import { firstOnly, type PassOver, type Row, type RowReader, rowOf } from "./row.js";

/** `sample` must have a line of this form. */
export function labelledReader(sample: readonly Line[], warn: Notify, passOver: PassOver | undefined): RowReader {
  const parsed = sample.map(({ text }) => pairsOf(text) ?? []);
  const regular = regularLines(parsed.filter(hasReading));
  const known = regular.flat();
  const columns = new Map(known.map(({ name }, column) => [name, column]));
  /** For each column, the names that come on one line with it. */
  const companions = regular.flatMap((pairs) => pairs.map(() => pairs));
  const start = parsed.findIndex((pairs) => pairs.some(({ name }) => columns.has(name)));
  const warnOnce = firstOnly(warn);

  /** Undefined for a line that is left out. */
  function cellsOf(line: Line): string[] | undefined {
    const cells = new Array<string>(known.length).fill("");
    let expected: readonly Pair[] | undefined;
    let stranger: string | undefined;
    for (const { name, value } of pairsOf(line.text) ?? []) {
      const column = columns.get(name);
      if (column === undefined) stranger ??= name;
      else cells[column] = quoteIfNeeded(value, ",");
      expected ??= column === undefined ? undefined : companions[column];
    }
    const absent = expected?.find(({ name }) => cells[columns.get(name) ?? 0] === "");
    if (passOver && (absent || !expected)) {
      passOver(line, absent ? `it has no value for ${quote(absent.name)}` : "it is not a row of readings");
      return undefined;
    }
    const place = `line ${line.number}`;
    if (!expected) warnOnce("text", `${place} is text, not a row. It and any like it are left out.`);
    else if (absent)
      warnOnce("short", `${place} has no value for ${quote(absent.name)}. In it and any like it, that is missing.`);
    else if (stranger)
      warnOnce("name", `${place}: ${quote(stranger)} is not among the first rows' names, so its values are left out.`);
    return expected && cells;
  }

  return {
    separator: ",",
    width: known.length,
    headerRows: [known.map(({ name }) => name)],
    skippedLines: start,
    start,
    names: known.map(({ name }) => name),
    units: known.map(({ unit }) => unit),
    read(lines) {
      const rows: Row[] = [];
      for (const line of lines) {
        const cells = cellsOf(line);
        if (cells) rows.push(rowOf(cells, line));
      }
      return rows;
    },
  };
}
