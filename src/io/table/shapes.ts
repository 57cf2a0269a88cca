/** Tells rows of readings from the other lines that a board prints, by their having one shape over and over. */
import { BLANKS, splitCells } from "./cells.js";
import { isJsonLine, readLeaves } from "./json-lines.js";
import { hasReading, namesKey, pairsOf } from "./labels.js";
import { isRemark, isValue } from "./layout.js";
import type { Line } from "./lines.js";
import { withoutStamp } from "./monitor-stamps.js";
import { isMissing, isNumber } from "./numbers.js";

/** How much one line says for its shape's being that of the rows. Banners are full of words with a number among them. */
export const WEIGHT = { weak: 1, fair: 2, strong: 4 };

export interface Shape {
  form: "cells" | "labels" | "json";
  /** The same for lines of the same shape. */
  key: string;
  cells: number;
  weight: number;
}

const SEPARATORS = ["\t", ";", ",", "|", BLANKS];
/** A longer line is judged by this much of its start. */
const JUDGED_CELLS = 32;

// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is looked for.
const CONTROL = /[\0-\x08\x0e-\x1f\x7f]/;

export const isNoise = ({ text, damage }: Line): boolean => damage !== undefined || CONTROL.test(text);

/** Undefined for a line that does not look like readings. `separator` is the one that the user gave. */
export function shapeOf(line: string, separator?: string): Shape | undefined {
  const text = withoutStamp(line);
  if (isRemark(text) || !/\d/.test(text)) return undefined;
  if (isJsonLine(text)) {
    const hasNumber = readLeaves(text)?.some(([, value]) => isNumber(value));
    return hasNumber ? { form: "json", key: "json", cells: 1, weight: WEIGHT.strong } : undefined;
  }
  const pairs = pairsOf(text);
  if (pairs && hasReading(pairs)) {
    const isPlain = pairs.length > 1 && pairs.every(({ value }) => isValue(value) || isMissing(value));
    return { form: "labels", key: namesKey(pairs), cells: pairs.length, weight: isPlain ? WEIGHT.strong : WEIGHT.fair };
  }
  return (
    cellsShape(text, separator ? [separator] : SEPARATORS) ??
    (isValue(text) ? { form: "cells", key: "1", cells: 1, weight: WEIGHT.fair } : undefined)
  );
}

function cellsShape(text: string, separators: readonly string[]): Shape | undefined {
  let best: { shape: Shape; fraction: number } | undefined;
  for (const separator of separators) {
    if (separator !== BLANKS && !text.includes(separator)) continue;
    const cells = splitCells(text, separator);
    const judged = cells.slice(0, JUDGED_CELLS).filter((cell) => !isMissing(cell));
    const fraction = cells.length > 1 ? judged.filter(isValue).length / judged.length : 0;
    const isWordy = separator === BLANKS && fraction < 1;
    if (!(fraction > (best?.fraction ?? 0)) || (isWordy && fraction < 0.5)) continue;
    const weight = fraction === 1 ? WEIGHT.strong : isWordy ? WEIGHT.weak : WEIGHT.fair;
    best = { shape: { form: "cells", key: `${separator}${cells.length}`, cells: cells.length, weight }, fraction };
  }
  return best?.shape;
}

export interface ShapedLines {
  /** That of the first of the lines. */
  shape: Shape;
  /** From the first that is as much like readings as any: a title such as `Serial,1234` may have the rows' shape. */
  lines: Line[];
}

/** The lines of the shape that has the most weight. On a tie the one with more cells wins, and then the later. */
export function commonestShape(lines: readonly Line[], separator?: string): ShapedLines | undefined {
  const groups = new Map<string, { line: Line; shape: Shape }[]>();
  for (const line of lines) {
    const shape = isNoise(line) ? undefined : shapeOf(line.text, separator);
    if (shape && !groups.get(shape.key)?.push({ line, shape })) groups.set(shape.key, [{ line, shape }]);
  }
  const [best] = [...groups.values()]
    .map((members) => ({ members, weight: members.reduce((total, { shape }) => total + shape.weight, 0) }))
    .reverse()
    .sort((a, b) => b.weight - a.weight || b.members[0].shape.cells - a.members[0].shape.cells);
  if (!best) return undefined;
  const first = best.members.findIndex(({ shape }) => shape.weight * best.members.length >= best.weight);
  return { shape: best.members[first].shape, lines: best.members.slice(first).map(({ line }) => line) };
}
