/** Every format of table is turned into CSV or JSON Lines as it is read, so that one reader judges them all. */
import { refuse } from "../../check/error.js";
import { type ByteReader, joinBytes } from "../bytes.js";
import type { Notify } from "../recording.js";
import { textCell } from "../table/cells.js";
import { formatNumber, isNumber } from "../table/numbers.js";
import type { OpenOptions } from "../table/opening.js";
import type { GpxDocument } from "./gpx.js";

export interface Converted {
  text: AsyncIterable<string> | Iterable<string>;
  /** What the format settles, in place of the user's options. */
  options?: Partial<OpenOptions>;
  /** What a writer needs in order to give the same format back. */
  original?: GpxDocument | "json";
}

export type Converter = (bytes: ByteReader, options: OpenOptions, warn: Notify) => Promise<Converted>;

export const AS_CSV = { separator: ",", decimal: "point" } as const;

/** The most that a format which cannot be streamed may hold, packed or unpacked. */
export const MAX_WHOLE_BYTES = 2 ** 28;
/** Text is handed on in pieces of about this many cells. */
const PIECE_CELLS = 2 ** 14;

export async function readWhole(bytes: ByteReader, remedy: string): Promise<Uint8Array> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const part of bytes.chunks()) {
    size += part.length;
    if (size > MAX_WHOLE_BYTES) refuseSize("it is", remedy);
    parts.push(part);
  }
  return joinBytes(parts);
}

export function refuseSize(subject: string, remedy: string): never {
  return refuse([], `${subject} over the limit of ${MAX_WHOLE_BYTES / 2 ** 20} MiB. ${remedy}`);
}

/** A library's own error for a file that it cannot read, in the user's terms. */
export function refuseDamaged(kind: string, error: unknown): never {
  const reason = (error instanceof Error ? error.message : String(error)).slice(0, 120).replace(/\.?\s*$/, "");
  return refuse([], `it starts as ${kind} does, but cannot be read (${reason}). Get another copy, or save it as CSV.`);
}

/** A value as a cell of CSV. Text stays text, even where a spreadsheet would take it for a formula. */
export function csvCell(value: unknown): string {
  if (value === null || value === undefined) return "";
  if (typeof value === "number") return formatNumber(value);
  if (typeof value !== "string") return String(value);
  return isNumber(value) && !value.includes(",") ? value : textCell(value, ",");
}

export const csvLine = (values: readonly unknown[]): string => `${values.map(csvCell).join(",")}\n`;

/** The lines of `rows` rows, joined into pieces. */
export function* inPieces(rows: number, columns: number, lineAt: (row: number) => string): Iterable<string> {
  const step = Math.ceil(PIECE_CELLS / Math.max(1, columns));
  for (let start = 0; start < rows; start += step) {
    let text = "";
    for (let row = start; row < Math.min(rows, start + step); row++) text += lineAt(row);
    yield text;
  }
}

/** The shortest number that is the same in f32: 0.1, and not 0.10000000149011612. */
export function shortestSingle(value: number): number {
  for (let digits = 6; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return Number(value.toPrecision(9));
}

const NANOSECONDS = 1_000_000_000n;

/** An instant as ISO 8601 text in UTC, with all its digits. It is empty if no date can hold it. */
export function isoInstant(nanoseconds: bigint): string {
  const fraction = ((nanoseconds % NANOSECONDS) + NANOSECONDS) % NANOSECONDS;
  const date = new Date(Number((nanoseconds - fraction) / 1_000_000n));
  if (Number.isNaN(date.getTime())) return "";
  return date.toISOString().slice(0, -".000Z".length) + `.${String(fraction).padStart(9, "0")}`.replace(/\.?0*$/, "");
}
