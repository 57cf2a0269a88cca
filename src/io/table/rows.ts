/** Bytes to lines, and lines to cells. */
import { refuse } from "../../check/error.js";
import type { ByteReader } from "../bytes.js";

export interface Line {
  text: string;
  /** From 1. */
  number: number;
}

/** The lines that are not blank, a batch at a time. */
export async function* readLines(bytes: ByteReader): AsyncGenerator<Line[]> {
  const decoder = new TextDecoder();
  let unfinished = "";
  let number = 0;
  for (let hasEnded = false; !hasEnded; ) {
    hasEnded = (await bytes.peek(1)).length === 0;
    const chunk = bytes.take(Infinity);
    if (chunk.includes(0)) refuse([], "it is neither a WAV file nor a table in UTF-8. Convert it to one of them.");
    const texts = (unfinished + decoder.decode(chunk, { stream: !hasEnded })).split("\n");
    unfinished = hasEnded ? "" : (texts.pop() ?? "");
    yield texts
      .map((text) => ({ text: text.replace(/\r$/, ""), number: ++number }))
      .filter(({ text }) => text.trim() !== "");
  }
}

/** A space stands for any run of blanks. */
export function detectSeparator(line: string): string {
  const unquoted = line.replace(/"[^"]*"/g, "");
  return ["\t", ";", ","].find((mark) => unquoted.includes(mark)) ?? (/\d\s+[-+.\d]/.test(unquoted) ? " " : ",");
}

/** The cells as they were typed, quotes and all. */
export function splitCells(line: string, separator: string): string[] {
  if (separator === " ") return line.trim().split(/\s+/);
  const cells: string[] = [];
  for (const piece of line.split(separator)) {
    const isInQuotes = cells.length > 0 && cells[cells.length - 1].split('"').length % 2 === 0;
    if (isInQuotes) cells[cells.length - 1] += separator + piece;
    else cells.push(piece);
  }
  return cells;
}

export const unquote = (cell: string): string => cell.trim().replace(/^"(.*)"$/, "$1");

/** A cell's value: NaN for a missing reading, and undefined for text. */
export function parseNumber(cell: string): number | undefined {
  const text = unquote(cell);
  if (/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text)) return Number(text);
  if (/^[-+]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  return /^(|nan|na|null)$/i.test(text) ? Number.NaN : undefined;
}
