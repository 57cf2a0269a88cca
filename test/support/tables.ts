import { openTable } from "../../src/io/table/read.js";
import { contentsOf, readerOf } from "./bytes.js";

/** Reads a table from text or bytes. `timeColumns` and `signalColumns` say what was taken as which. */
export async function readText(text, options = {}, sizes = undefined) {
  const warnings = [];
  const table = await openTable(readerOf(Buffer.from(text), sizes), options, (message) => warnings.push(message));
  const { time, signalColumns } = table.schema;
  return { ...(await contentsOf(table)), warnings, timeColumns: time?.columns ?? [], signalColumns };
}

/** `count` lines, each made from its number. */
export const rowsOf = (count, line) => `${Array.from({ length: count }, (_, row) => line(row)).join("\n")}\n`;

/** A reading that neither rises nor repeats. */
export const wave = (row, channel = 0) => Number((1.5 + Math.sin(0.7 * row + channel)).toFixed(3));
