/**
 * One sheet of an Excel workbook (ECMA-376, part 1, §18). The XML is read directly, since libraries for workbooks hold
 * every cell in memory, or cut a date to the millisecond below it.
 */
import { strFromU8, unzipSync } from "fflate";
import { SaxesParser } from "saxes";
import { refuse } from "../../check/error.js";
import { quote, suggest } from "../../check/wording.js";
import { DAY } from "../table/dates.js";
import { MAX_COLUMNS } from "../table/rows.js";
import {
  AS_CSV,
  type Converter,
  csvCell,
  isoInstant,
  MAX_WHOLE_BYTES,
  readWhole,
  refuseDamaged,
  refuseSize,
} from "./converted.js";

const SAVE_AS_CSV = "Save the sheet as CSV.";
const MAX_ROWS = 2 ** 20;
/** A sheet is parsed in pieces of this many characters. */
const PIECE = 2 ** 17;
/** The days from each of Excel's two origins to 1970. */
const DAYS_TO_1970 = { 1900: 25569, 1904: 24107 };
/** A date's serial number is exact to about a microsecond, and is rounded to this many of them. */
const DATE_MICROSECONDS = 100;

type Style = "date" | "clock" | undefined;
type Attributes = Record<string, string | undefined>;

interface Workbook {
  sheets: { name: string; xml: string }[];
  strings: string[];
  styles: Style[];
  daysTo1970: number;
}

/** A parser that gives names without their prefix, and each element's text as it closes. */
function parserWith(
  open: (name: string, attributes: Attributes) => void,
  close?: (name: string, text: string) => void,
): (xml: string) => void {
  const parser = new SaxesParser();
  const localName = (name: string): string => name.slice(name.indexOf(":") + 1);
  let text = "";
  parser.on("opentag", ({ name, attributes }) => {
    text = "";
    open(localName(name), attributes as Attributes);
  });
  parser.on("text", (part) => {
    text += part;
  });
  parser.on("closetag", ({ name }) => close?.(localName(name), text));
  parser.on("error", (error) => refuseDamaged("an Excel workbook", error));
  return (xml) => void parser.write(xml);
}

/** The workbook's XML parts. An entry of a ZIP archive cannot unpack to more than it declares. */
function partsOf(archive: Uint8Array): (name: string) => string {
  const names: string[] = [];
  let size = 0;
  let parts: Record<string, Uint8Array> = {};
  try {
    parts = unzipSync(archive, {
      filter({ name, originalSize }) {
        names.push(name);
        const isNeeded = /^xl\/(_rels\/|worksheets\/)?[^/]+\.(xml|rels)$/.test(name);
        size += isNeeded ? originalSize : 0;
        return isNeeded && size <= MAX_WHOLE_BYTES;
      },
    });
  } catch (error) {
    refuseDamaged("an Excel workbook or a ZIP archive", error);
  }
  if (names.some((name) => name.endsWith(".npy")))
    refuse([], "it is a NumPy .npz archive. Unzip it, and give one of its .npy files.");
  if (names.includes("content.xml")) refuse([], "it is an OpenDocument file. Save it as .xlsx or CSV.");
  if (!names.includes("xl/workbook.xml"))
    refuse([], "it is a ZIP archive. Unpack it, or feed in one file: unzip -p FILE NAME | tapline … -i -");
  if (size > MAX_WHOLE_BYTES) refuseSize("unpacked, it is", SAVE_AS_CSV);
  return (name) => (Object.hasOwn(parts, name) ? strFromU8(parts[name]) : "");
}

/** A number is a date only by its format. The first formats are built in, and the others have a code. */
function styleOf(id: number, code: string | undefined): Style {
  if (code === undefined) {
    if ((id >= 18 && id <= 21) || (id >= 45 && id <= 47)) return "clock";
    return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? "date" : undefined;
  }
  const letters = code.replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general/gi, "");
  return /[dy]/i.test(letters) ? "date" : /[hs]/i.test(letters) ? "clock" : undefined;
}

/** Collects the text of a string's runs, less its phonetic guide. */
class RichText {
  text = "";
  #isPhonetic = false;

  open(name: string): void {
    if (name === "si" || name === "c") this.text = "";
    if (name === "rPh") this.#isPhonetic = true;
  }

  close(name: string, text: string): void {
    if (name === "rPh") this.#isPhonetic = false;
    if (name === "t" && !this.#isPhonetic) this.text += text;
  }
}

function readWorkbook(archive: Uint8Array): Workbook {
  const part = partsOf(archive);
  const book: Workbook = { sheets: [], strings: [], styles: [], daysTo1970: DAYS_TO_1970[1900] };
  const targets = new Map<string | undefined, string>();
  parserWith((_, { Id, Target = "" }) => targets.set(Id, `xl/${Target.replace(/^\/?xl\//, "")}`))(
    part("xl/_rels/workbook.xml.rels"),
  );
  parserWith((name, attributes) => {
    const id = Object.entries(attributes).find(([key]) => key.endsWith(":id"))?.[1];
    if (name === "sheet") book.sheets.push({ name: attributes.name ?? "", xml: part(targets.get(id) ?? "") });
    if (name === "workbookPr" && /^(1|true)$/.test(attributes.date1904 ?? "")) book.daysTo1970 = DAYS_TO_1970[1904];
    // Each part is read once, however many sheets name it.
    targets.delete(id);
  })(part("xl/workbook.xml"));

  const codes = new Map<string | undefined, string | undefined>();
  let isOfCells = false;
  parserWith(
    (name, { numFmtId, formatCode }) => {
      if (name === "numFmt") codes.set(numFmtId, formatCode);
      if (name === "xf" && isOfCells) book.styles.push(styleOf(Number(numFmtId), codes.get(numFmtId)));
      isOfCells ||= name === "cellXfs";
    },
    (name) => {
      isOfCells &&= name !== "cellXfs";
    },
  )(part("xl/styles.xml"));

  const rich = new RichText();
  parserWith(
    (name) => rich.open(name),
    (name, text) => (name === "si" ? book.strings.push(rich.text) : rich.close(name, text)),
  )(part("xl/sharedStrings.xml"));
  return book;
}

function dateText(days: number, style: Style, { daysTo1970 }: Workbook): string {
  const isClock = style === "clock" && days >= 0 && days < 1;
  const ticks = Math.round(((isClock ? days : days - daysTo1970) * DAY * 1e6) / DATE_MICROSECONDS);
  const text = Number.isFinite(ticks) ? isoInstant(BigInt(ticks) * BigInt(1000 * DATE_MICROSECONDS)) : "";
  return isClock ? text.slice(11) : text.replace("T", " ");
}

/** From 0, for a place such as AB12. */
const columnOf = (place: string): number =>
  [...place.replace(/\d+$/, "")].reduce((column, letter) => 26 * column + letter.charCodeAt(0) - 64, 0) - 1;

/** Each row is on the line of its number, so that messages name it as the sheet does. */
function* linesOf(xml: string, book: Workbook): Iterable<string> {
  let width = 1;
  for (const [, place] of xml.matchAll(/<(?:\w+:)?c r="([A-Z]+)[^>]*[^/]>/g))
    width = Math.max(width, columnOf(place) + 1);
  const rich = new RichText();
  let [lines, lastRow, column, value] = ["", 0, -1, ""];
  let cell: Attributes = {};
  let cells: string[] = [];

  const cellText = (): string => {
    const style = book.styles[Number(cell.s)];
    if (cell.t === "s") return csvCell(book.strings[Number(value)]);
    if (cell.t === "inlineStr") return csvCell(rich.text);
    if (cell.t === "b") return String(value === "1");
    return style && value !== "" && (cell.t ?? "n") === "n" ? dateText(Number(value), style, book) : csvCell(value);
  };
  const write = parserWith(
    (name, attributes) => {
      rich.open(name);
      if (name === "c") [cell, value, column] = [attributes, "", attributes.r ? columnOf(attributes.r) : column + 1];
      if (name !== "row") return;
      const row = Math.min(MAX_ROWS, Math.max(lastRow + 1, Number(attributes.r) || 0));
      lines += "\n".repeat(Math.max(0, row - lastRow - 1));
      [lastRow, column, cells] = [row, -1, []];
    },
    (name, text) => {
      rich.close(name, text);
      if (name === "v") value = text;
      if (name === "row")
        lines += `${Array.from({ length: Math.max(width, cells.length) }, (_, index) => cells[index] ?? "")}\n`;
      const typed = name === "c" ? cellText() : "";
      if (Math.max(width - 1, typed ? column : 0) >= MAX_COLUMNS)
        refuse([], `it has more than ${MAX_COLUMNS} columns. Split it.`);
      if (typed) cells[column] = typed;
    },
  );
  for (let start = 0; start < xml.length; start += PIECE) {
    write(xml.slice(start, start + PIECE));
    yield lines;
    lines = "";
  }
}

const NUMBER_CELL = /<(?:\w+:)?c\b(?![^>]*\bt="[^n])[^>]*[^/]?><(?:\w+:)?[vf]\b/;

export const convertXlsx: Converter = async (bytes, { sheet: choice }, warn) => {
  const book = readWorkbook(await readWhole(bytes, SAVE_AS_CSV));
  const names = book.sheets.map(({ name }) => name);
  const [first = book.sheets[0], ...others] = book.sheets.filter(({ xml }) => NUMBER_CELL.test(xml));
  const chosen =
    choice === undefined ? first : book.sheets.find(({ name }) => name.toLowerCase() === choice.toLowerCase());
  if (choice !== undefined && !chosen)
    refuse("--sheet", `there is no sheet ${quote(choice)}. ${suggest(choice, names)}`);
  if (choice === undefined && others.length > 0)
    warn(
      `the sheet ${quote(first.name)} is read. For another, give --sheet with one of: ${others.map(({ name }) => name).join(", ")}.`,
    );
  // Numbers that are stored as text may have either decimal mark.
  return { text: linesOf(chosen?.xml ?? "", book), options: { separator: AS_CSV.separator } };
};
