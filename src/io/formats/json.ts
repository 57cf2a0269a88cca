/** A JSON document as JSON Lines, and JSON Lines as an array. */
import { isMap } from "../../check/data.js";
import { refuse } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import type { ByteReader } from "../bytes.js";
import type { Notify, Writer } from "../recording.js";
import { decodeText, MAX_LINE_LENGTH } from "../text.js";
import { type Converter, inPieces, readWhole, refuseDamaged } from "./converted.js";

/** How deep inside an object its readings are looked for. */
const MAX_DEPTH = 4;

/** A bare number becomes an object, so that it has a name. */
const lineOf = (element: string): string => (/^[[{]/.test(element) ? `${element}\n` : `{"value":${element}}\n`);

/** Cuts an array into its elements as it streams in. Each keeps its text, as a number may have more digits than a double. */
async function* elementsOf(bytes: ByteReader, warn: Notify): AsyncIterable<string> {
  const decoder = new TextDecoder();
  let [depth, element] = [0, ""];
  let [isInString, isEscaped, isClosed] = [false, false, false];
  for await (const chunk of bytes.chunks()) {
    const text = decoder.decode(chunk, { stream: true });
    let [lines, start] = ["", 0];
    for (let at = 0; at < text.length; at++) {
      const letter = text[at];
      if (isInString) {
        isInString = isEscaped || letter !== '"';
        isEscaped = !isEscaped && letter === "\\";
      } else if (isClosed) {
        if (/\S/.test(letter)) refuse([], "more follows its JSON array. Give one array, or one reading on each line.");
      } else if (letter === '"') isInString = true;
      else if (letter === "[" || letter === "{") {
        if (depth++ === 0) start = at + 1;
      } else if ((letter === "," && depth === 1) || ((letter === "]" || letter === "}") && --depth === 0)) {
        element = (element + text.slice(start, at)).replace(/\s*[\r\n]\s*/g, "").trim();
        if (element !== "") lines += lineOf(element);
        [element, start, isClosed] = ["", at + 1, depth === 0];
      }
    }
    if (depth > 0) element += text.slice(start);
    if (element.length > MAX_LINE_LENGTH)
      refuse(
        [],
        `an element of its array is longer than ${MAX_LINE_LENGTH} characters. Make each element one reading.`,
      );
    yield lines;
  }
  if (!isClosed) warn("its JSON array was cut short. The whole elements before the cut are read.");
}

export const convertJsonArray: Converter = async (bytes, _, warn) => ({
  text: elementsOf(bytes, warn),
  original: "json",
});

interface Found {
  path: string[];
  rows: number;
  rowAt(row: number): unknown;
}

/** Every list of readings in `data`: an array of them, or an object with an array for each column. */
function listsIn(data: unknown, path: string[]): Found[] {
  if (!isMap(data) || path.length >= MAX_DEPTH) return [];
  const arrays = Object.entries(data).filter((entry): entry is [string, unknown[]] => Array.isArray(entry[1]));
  const isRows = ([first]: unknown[]): boolean => typeof first === "object" && first !== null;
  const plain = arrays.filter(([, values]) => !isRows(values));
  const rows = Math.max(0, ...plain.map(([, { length }]) => length));
  const columns = plain.filter(([, { length }]) => length === rows);
  return [
    ...arrays
      .filter(([, values]) => isRows(values))
      .map(([key, values]) => ({ path: [...path, key], rows: values.length, rowAt: (row: number) => values[row] })),
    ...(rows > 0
      ? [{ path, rows, rowAt: (row: number) => Object.fromEntries(columns.map(([key, values]) => [key, values[row]])) }]
      : []),
    ...Object.entries(data).flatMap(([key, value]) => listsIn(value, [...path, key])),
  ];
}

/** An object is read whole, and its longest list is taken. */
export const convertJsonObject: Converter = async (bytes, _, warn) => {
  const text = decodeText(
    await readWhole(bytes, "Feed in its readings one to a line: jq -c '.KEY[]' FILE | tapline … -i -"),
  );
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch (error) {
    refuseDamaged("a JSON file", error);
  }
  const [longest, ...others] = listsIn(data, []).sort((a, b) => b.rows - a.rows);
  if (!longest) refuse([], "its JSON has no array of readings. Give an array, or one reading on each line.");
  if (others.some(({ rows }) => 2 * rows > longest.rows))
    warn(
      `it has several lists, and ${quote(longest.path.join("."))} is read. For another: jq -c '.KEY[]' FILE | tapline … -i -`,
    );
  return { text: inPieces(longest.rows, 8, (row) => lineOf(JSON.stringify(longest.rowAt(row)))), original: "json" };
};

/** Puts the lines that `inner` writes into one array. */
export function asJsonArray(inner: Writer): Writer {
  let isFirst = true;
  const joined = (lines: Uint8Array | string): string => {
    if (lines.length === 0) return "";
    const text = `${isFirst ? "" : ","}\n${String(lines).trimEnd().replaceAll("\n", ",\n")}`;
    isFirst = false;
    return text;
  };
  return {
    ...inner,
    start: () => "[",
    encode: (block) => joined(inner.encode(block)),
    finish: () => `${joined(inner.finish())}\n]\n`,
  };
}
