/** What the readers of each form of line have in common. */
import type { Notify } from "../recording.js";
import type { JsonPath, Leaf } from "./json-lines.js";
import type { TextLayout } from "./layout.js";
import type { Arrival, Line } from "./lines.js";

export interface Row {
  /** As typed. Trailing separators leave empty ones past the table's width. */
  cells: string[];
  line: number;
  /** Its place among the rows that are processed, from 0. */
  index: number;
  arrival: Arrival | undefined;
  /** How many cells the line had, before any were added to make up the width. */
  typedCells: number;
  /** Whether its line has no ending, and so may have been cut short. */
  mayBeCut: boolean;
  /** In JSON Lines, the values whose keys the first rows did not have. */
  others?: Leaf[];
}

export const rowOf = (
  cells: string[],
  { number, arrival, mayBeCut = false }: Line,
  typedCells = cells.length,
): Row => ({
  cells,
  line: number,
  index: 0,
  arrival,
  typedCells,
  mayBeCut,
});

export interface RowReader extends TextLayout {
  names: string[] | undefined;
  /** For lines that name each value, the unit behind it. */
  units?: (string | undefined)[];
  /** For JSON Lines, where each column is in a line's value. */
  paths?: JsonPath[];
  read(lines: readonly Line[]): Row[];
}

/** Takes a line of a live source that a file would be refused for. `problem` is a clause, as in "it has 3 cells". */
export type PassOver = (line: Pick<Line, "text" | "number">, problem: string) => void;

/** Passes on the first warning of each kind. */
export function firstOnly(warn: Notify): (kind: string, message: string) => void {
  const seen = new Set<string>();
  return (kind, message) => {
    if (!seen.has(kind)) warn(message);
    seen.add(kind);
  };
}
