/** NMEA 0183 sentences from a satellite receiver, as a row for each fix. */
import { refuse } from "../../check/error.js";
import { plural } from "../../check/wording.js";
import type { ByteReader } from "../bytes.js";
import type { Notify } from "../recording.js";
import { LineSource } from "../table/lines.js";
import { AS_CSV, type Converter, csvLine } from "./converted.js";

const KNOT = 1852 / 3600;
const DAY_MS = 86400e3;
/** A date comes with only some sentences, so this many fixes wait for the first. */
const MAX_UNDATED = 3;
/** Anywhere in a line, as a logger may put its own stamp around it. The checksum is optional. */
const SENTENCE = /\$([A-Z]{2}([A-Z]{3}),[^*$]*)(?:\*([\dA-Fa-f]{2})|$)/;

const COLUMNS = {
  latitude: "latitude",
  longitude: "longitude",
  altitude: "altitude (m)",
  speed: "speed (m/s)",
  course: "course",
  hdop: "hdop",
};

type Fix = Partial<Record<keyof typeof COLUMNS, number | undefined>> & {
  /** hhmmss.ss */
  clock?: string;
  /** Midnight, in milliseconds since 1970. */
  date?: number | undefined;
  isVoid?: boolean;
};

const numberOf = (field = ""): number | undefined => (/^-?\d+\.?\d*$/.test(field) ? Number(field) : undefined);
const rounded = (value: number): number => Number(value.toFixed(9));

/** Degrees and minutes, as dddmm.mmmm, with a letter for the hemisphere. */
function degreesOf(field: string, side = ""): number | undefined {
  const value = numberOf(field);
  return value === undefined
    ? undefined
    : rounded((Math.trunc(value / 100) + (value % 100) / 60) * (/[SW]/.test(side) ? -1 : 1));
}

const positionOf = ([latitude, northSouth, longitude, eastWest]: string[]): Fix => ({
  latitude: degreesOf(latitude, northSouth),
  longitude: degreesOf(longitude, eastWest),
});

function motionOf(knots: string, course: string): Fix {
  const speed = numberOf(knots);
  return { speed: speed && rounded(speed * KNOT), course: numberOf(course) };
}

function dateOf(day: string, month: string, year: string): number | undefined {
  // Satellite time starts in 1980.
  const fullYear = year?.length === 2 ? Number(year) + (Number(year) < 80 ? 2000 : 1900) : Number(year);
  return (Number(day) > 0 && fullYear < 10000 && Date.UTC(fullYear, Number(month) - 1, Number(day) % 32)) || undefined;
}

/** What each kind of sentence tells, from its fields after the first. */
const SENTENCES: Record<string, (fields: string[]) => Fix> = {
  RMC: ([clock, status, ...rest]) => ({
    clock,
    isVoid: status === "V",
    ...positionOf(rest),
    ...motionOf(rest[4], rest[5]),
    date: dateOf(rest[6]?.slice(0, 2), rest[6]?.slice(2, 4), rest[6]?.slice(4)),
  }),
  GGA: ([clock, ...rest]) => ({
    clock,
    ...positionOf(rest),
    isVoid: rest[4] === "0",
    hdop: numberOf(rest[6]),
    altitude: numberOf(rest[7]),
  }),
  GNS: ([clock, ...rest]) => ({
    clock,
    ...positionOf(rest),
    isVoid: /^N+$/.test(rest[4]),
    hdop: numberOf(rest[6]),
    altitude: numberOf(rest[7]),
  }),
  GLL: (fields) => ({ clock: fields[4], ...positionOf(fields), isVoid: fields[5] === "V" }),
  VTG: (fields) => motionOf(fields[4], fields[0]),
  ZDA: ([clock, day, month, year]) => ({ clock, date: dateOf(day, month, year) }),
};

const checksumOf = (body: string): number => [...body].reduce((total, letter) => total ^ letter.charCodeAt(0), 0);

/** The fixes that each read completes. The sentences of one fix share their time, so it ends when another time comes. */
async function* fixesIn(bytes: ByteReader, warn: Notify): AsyncIterable<Fix[]> {
  const source = new LineSource(bytes);
  let fix: Fix = {};
  let bad = 0;
  let hasChecksums = false;
  while (!source.hasEnded) {
    const done: Fix[] = [];
    for (const { text, number } of await source.next()) {
      const [, body, kind, checksum] = SENTENCE.exec(text.trimEnd()) ?? [];
      if (!Object.hasOwn(SENTENCES, kind)) continue;
      hasChecksums ||= checksum !== undefined;
      if (hasChecksums && Number.parseInt(checksum, 16) !== checksumOf(body)) {
        if (bad++ === 0) warn(`line ${number} fails its checksum. It and any like it are left out.`);
        continue;
      }
      const told = SENTENCES[kind](body.split(",").slice(1));
      if (kind !== "VTG" && !/^([01]\d|2[0-3])[0-5]\d[0-6]\d(\.\d+)?$/.test(told.clock ?? "")) continue;
      if (told.clock !== undefined && Number(told.clock) !== Number(fix.clock)) {
        if (fix.clock !== undefined) done.push(fix);
        fix = {};
      }
      Object.assign(
        fix,
        Object.fromEntries(Object.entries(told).filter(([, value]) => value !== undefined && value !== false)),
      );
    }
    yield source.hasEnded && fix.clock !== undefined ? [...done, fix] : done;
  }
  if (bad > 1) warn(`${plural(bad, "sentence")} in all failed their checksums.`);
}

async function* linesOf(bytes: ByteReader, warn: Notify): AsyncIterable<string> {
  const keys = Object.keys(COLUMNS) as (keyof typeof COLUMNS)[];
  let waiting: Fix[] = [];
  let hasStarted = false;
  let date: number | undefined;
  let lastClock = 0;

  const lineOf = (fix: Fix): string => {
    const clock = String(fix.clock).replace(/^(\d\d)(\d\d)/, "$1:$2:");
    if (date !== undefined) date = fix.date ?? date + (Number(fix.clock) < lastClock - 120000 ? DAY_MS : 0);
    lastClock = Number(fix.clock);
    const time = date === undefined ? clock : `${new Date(date).toISOString().slice(0, 10)}T${clock}Z`;
    return csvLine([time, ...keys.map((key) => (fix.isVoid ? undefined : fix[key]))]);
  };
  const release = (): string => {
    const header = hasStarted ? "" : csvLine(["time", ...Object.values(COLUMNS)]);
    if (!hasStarted) date = waiting.find((fix) => fix.date !== undefined)?.date;
    hasStarted = true;
    return header + waiting.splice(0).map(lineOf).join("");
  };

  for await (const fixes of fixesIn(bytes, warn)) {
    waiting = waiting.concat(fixes);
    // Until a receiver has its first fix, its clock is not set either.
    while (!hasStarted && waiting.length > 0 && (waiting[0].isVoid || waiting[0].latitude === undefined))
      waiting.shift();
    if (hasStarted || waiting.length >= MAX_UNDATED || waiting.some((fix) => fix.date !== undefined)) yield release();
  }
  if (waiting.length > 0) yield release();
  if (!hasStarted) refuse([], "its NMEA sentences hold no position. Record again, once the receiver has a fix.");
}

export const convertNmea: Converter = async (bytes, _, warn) => ({ text: linesOf(bytes, warn), options: AS_CSV });
