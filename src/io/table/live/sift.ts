/** Picks out of a live source's first lines those that its layout can be settled on. */
import { COMMENT_MARK, splitCells } from "../cells.js";
import { isBanner } from "../commas.js";
import { pairsOf } from "../labels.js";
import type { Line } from "../lines.js";
import { withoutStamp } from "../monitor-stamps.js";
import { commonestShape, isNoise, type ShapedLines, shapeOf, WEIGHT } from "../shapes.js";
import { stepsOf } from "../steps.js";

export interface Sifted {
  /** The lines of the commonest shape. */
  rows: Line[];
  /** Those, with whatever may be their header, and for names and values the other lines of that form. */
  lines: Line[];
  /** False while the rows may yet turn out to be part of a banner, or half a line. */
  isConvincing: boolean;
}

/** Undefined if no line looks like readings. `separator` is the one that the user gave. */
export function sift(sample: readonly Line[], separator: string | undefined): Sifted | undefined {
  const shaped = commonestShape(sample, separator);
  if (!shaped) return undefined;
  const isConvincing = convinces(shaped, sample);
  const { form } = shaped.shape;
  const rows = shaped.lines.slice(startsCut(shaped) ? 1 : 0);
  if (form === "labels" && rows.length > 1) {
    const lines = sample.filter((line) => !isNoise(line) && shapeOf(line.text)?.form === "labels");
    return { rows, lines, isConvincing };
  }
  const above = form === "cells" ? headerLines(sample.slice(0, sample.indexOf(shaped.lines[0])), shaped) : [];
  return { rows, lines: [...above, ...rows], isConvincing };
}

function convinces({ shape, lines }: ShapedLines, sample: readonly Line[]): boolean {
  if (lines.length * shape.weight >= 2 * WEIGHT.fair && lines.length > 1) return true;
  const [line] = lines;
  const text = withoutStamp(line.text);
  if (lines.length > 1 || line !== sample.at(-1) || shape.weight === WEIGHT.weak) return false;
  if (line.number === 1 && /^[,;|.]/.test(text)) return false;
  // At a wrong speed, a port's noise has a digit on a line of its own now and then.
  if (shape.form !== "labels")
    return shape.weight === WEIGHT.strong || !(isBanner(text) || sample.slice(-2).some(isNoise));
  // It takes a second row to tell whether `t` is the time or a temperature.
  if (pairsOf(text)?.some(({ name, unit }) => name === "t" && !unit)) return false;
  // A banner's `Rate: 100` has the form of a reading, and so has the first of several lines that take turns.
  return shape.cells > 1 || (sample.length === 1 && !/\w \w/.test(text));
}

/** Whether the very first line has lost the leading digits of a first column that rises. */
function startsCut({ shape, lines }: ShapedLines): boolean {
  if (lines[0].number !== 1 || lines.length < 4 || shape.cells < 2) return false;
  const values = lines.map(({ text }) => Number(/^[\d.]+/.exec(text)?.[0]));
  const [first, ...others] = stepsOf(values);
  return 2 * values[0] < values[1] && others.every((step) => step > 0 && first > 10 * step);
}

/** Those of the lines above the rows that may name their columns, or give their units. */
function headerLines(above: readonly Line[], { shape }: ShapedLines): Line[] {
  const plain = above
    // A board that starts up often puts a few stray bytes before its first word.
    .map((line) => ({ ...line, text: line.text.replace(STRAY_BYTES, ""), damage: undefined }))
    .filter(({ text }) => /\p{L}/u.test(text) && !isBanner(text))
    .filter(({ text }) => [undefined, shape.key].includes(shapeOf(text)?.key) && !pairsOf(withoutStamp(text)));
  const wide = plain.filter(
    ({ text }) => splitCells(withoutStamp(text).replace(COMMENT_MARK, ""), shape.key[0]).length >= shape.cells,
  );
  if (shape.cells > 1 && wide.length > 0) return wide;
  // The line just above may name a lone column, or one with decimal commas.
  return plain.filter(({ number }) => number === above.at(-1)?.number);
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is to be removed.
const STRAY_BYTES = /^.*[\0-\x08\x0e-\x1f\x7f-\x9f][^ -~]*|^[ð-ÿ]+(?=[ -~]+$)/s;
