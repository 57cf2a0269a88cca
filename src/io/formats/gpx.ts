/** GPX 1.0 and 1.1 as a row for each point, and the same document again with other numbers in its points. */
import { SaxesParser } from "saxes";
import { refuse } from "../../check/error.js";
import { plural } from "../../check/wording.js";
import type { Layout, Writer } from "../recording.js";
import { isNumber } from "../table/numbers.js";
import type { Row } from "../table/row.js";
import { decodeText } from "../text.js";
import { AS_CSV, type Converter, csvLine, inPieces, readWhole, refuseDamaged } from "./converted.js";

/** The first of these that a file has are its rows. */
const POINT_KINDS = ["trkpt", "rtept", "wpt"];
/** The columns' names for GPX's own. */
const NAMES = new Map([
  ["lat", "latitude"],
  ["lon", "longitude"],
  ["ele", "elevation"],
]);
/** Numbers in a point that are not measurements. */
const NOT_READINGS = /^(name|cmt|desc|src|sym|type|fix|sat|dgpsid)$/;
const MAX_EXTRA_COLUMNS = 64;

/** A value, and where its text lies in the document. */
interface Value {
  text: string;
  from: number;
  to: number;
}

interface Point {
  kind: string;
  segment: number;
  values: Map<string, Value>;
}

export interface GpxDocument {
  text: string;
  /** One for each row. */
  points: Point[];
}

function parsePoints(text: string): Point[] {
  const parser = new SaxesParser();
  const points: Point[] = [];
  let [segment, contentStart] = [0, 0];
  let point: Point | undefined;
  const localName = (name: string): string => name.slice(name.indexOf(":") + 1);

  parser.on("opentag", ({ name }) => {
    const kind = localName(name);
    contentStart = parser.position;
    if (kind === "trkseg" || kind === "rte") segment++;
    if (!POINT_KINDS.includes(kind)) return;
    point = { kind, segment, values: new Map() };
    points.push(point);
    const start = text.lastIndexOf("<", contentStart - 1);
    for (const match of text.slice(start, contentStart).matchAll(/\s(lat|lon)\s*=\s*["']([^"']*)/g)) {
      const to = start + match.index + match[0].length;
      point.values.set(NAMES.get(match[1]) ?? "", { text: match[2].trim(), from: to - match[2].length, to });
    }
  });
  parser.on("closetag", ({ name }) => {
    const kind = localName(name);
    const to = text.lastIndexOf("<", parser.position - 1);
    const content = to > contentStart ? text.slice(contentStart, to).trim() : "";
    const key = NAMES.get(kind) ?? kind;
    if (POINT_KINDS.includes(kind)) point = undefined;
    else if (
      !point?.values.has(key) &&
      content !== "" &&
      (key === "time" || (isNumber(content) && !NOT_READINGS.test(key)))
    )
      point?.values.set(key, { text: content, from: contentStart, to });
    contentStart = text.length;
  });
  try {
    parser.write(text).close();
  } catch (error) {
    refuseDamaged("a GPX file", error);
  }
  return points;
}

export const convertGpx: Converter = async (bytes, _, warn) => {
  const text = decodeText(await readWhole(bytes, "Split it into tracks.")).trimStart();
  const all = parsePoints(text);
  const kind = POINT_KINDS.find((each) => all.some((point) => point.kind === each));
  const ofKind = all.filter((point) => point.kind === kind);
  const timed = ofKind.filter(({ values }) => values.has("time"));
  const points = timed.length > 0 ? timed : ofKind;
  if (points.length === 0) refuse([], "it has no points. Give a GPX file with a track, a route or waypoints.");
  if (points.length < ofKind.length)
    warn(`${plural(ofKind.length - points.length, "point")} with no time, of ${ofKind.length}, cannot be processed.`);

  const keys = new Set([...(timed.length > 0 ? ["time"] : []), "latitude", "longitude"]);
  for (const { values } of points) for (const key of values.keys()) if (keys.size < MAX_EXTRA_COLUMNS) keys.add(key);
  const hasSegments = points.some(({ segment }) => segment !== points[0].segment);
  const lineOf = ({ values, segment }: Point): string =>
    csvLine([...[...keys].map((key) => values.get(key)?.text), ...(hasSegments ? [segment] : [])]);
  function* lines(): Iterable<string> {
    yield csvLine([...keys, ...(hasSegments ? ["segment"] : [])]);
    yield* inPieces(points.length, keys.size, (row) => lineOf(points[row]));
  }
  return { text: lines(), options: AS_CSV, original: { text, points } };
};

/** Nine decimals of a degree are a tenth of a millimetre, and GPX allows no exponent. */
const decimalText = (value: number): string => value.toFixed(9).replace(/\.?0+$/, "");

/**
 * Writes the document as it came, but for the values that a result of the same name replaces. A missing result leaves the
 * value as it was, and a result that the points have no place for is left out.
 */
export function gpxWriter({ text, points }: GpxDocument, { names = [] }: Layout): Writer {
  if (!names.some((name) => points.some(({ values }) => values.has(name))))
    refuse([], "this graph gives no column that the GPX file has, such as latitude. Write a .csv file.");
  const unanswered = new Map<string | undefined, Row[]>();
  const changes: Value[] = [];
  return {
    start: () => "",
    expect({ group, rows = [] }) {
      unanswered.set(group, (unanswered.get(group) ?? []).concat(rows));
    },
    encode({ channels, group }) {
      for (const [frame, { index }] of (unanswered.get(group)?.splice(0, channels[0].length) ?? []).entries()) {
        for (const [channel, name] of names.entries()) {
          const [old, value] = [points[index].values.get(name), channels[channel][frame]];
          if (old && Number.isFinite(value) && names.indexOf(name) === channel)
            changes.push({ ...old, text: decimalText(value) });
        }
      }
      return "";
    },
    finish() {
      changes.sort((a, b) => a.from - b.from);
      const parts = changes.map((change, index) => text.slice(changes[index - 1]?.to ?? 0, change.from) + change.text);
      const whole = parts.join("") + text.slice(changes.at(-1)?.to ?? 0);
      return whole.replace(/^(<\?xml[^>]*encoding\s*=\s*["'])[^"']*/, "$1UTF-8");
    },
  };
}
