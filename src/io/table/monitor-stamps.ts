/** The time of day that a serial monitor puts before each line, as in `12:00:01.123 -> 500,84`. */
import type { Line } from "./lines.js";
import type { RowReader } from "./row.js";

/** The Arduino IDE writes `->`, and PlatformIO `>`. */
const STAMP = /^\s*(\d\d?:\d\d:\d\d[.:]\d{1,3})\s-?>(?:\s|$)/;

export const hasStamp = (text: string): boolean => STAMP.test(text);
export const withoutStamp = (text: string): string => text.replace(STAMP, "");

const unstamped = (lines: readonly Line[]): Line[] =>
  lines.map((line) => ({ ...line, text: withoutStamp(line.text) })).filter(({ text }) => text.trim() !== "");

/** Reads the stamp as a first column, and the rest of each line by the reader that `readerFor` gives. */
export function stampedReader(
  sample: readonly Line[],
  readerFor: (sample: readonly Line[]) => RowReader | undefined,
): RowReader | undefined {
  const bare = unstamped(sample);
  const inner = readerFor(bare);
  if (!inner) return undefined;
  const name = inner.names?.some((other) => other.toLowerCase() === "time") ? "received" : "time";
  return {
    ...inner,
    width: inner.width + 1,
    usualWidth: (inner.usualWidth ?? inner.width) + 1,
    start: sample.findIndex(({ number }) => number === bare[inner.start].number),
    headerRows: inner.headerRows.map((cells, row) => [row === 0 ? name : "", ...cells]),
    names: inner.names && [name, ...inner.names],
    units: inner.units && [undefined, ...inner.units],
    paths: inner.paths && [[name], ...inner.paths],
    read(lines) {
      const stamps = new Map(lines.map(({ text, number }) => [number, STAMP.exec(text)?.[1] ?? ""]));
      const rows = inner.read(unstamped(lines));
      for (const row of rows) {
        const stamp = stamps.get(row.line) ?? "";
        row.cells.unshift(inner.paths ? `"${stamp}"` : stamp);
        row.typedCells++;
      }
      return rows;
    },
  };
}
