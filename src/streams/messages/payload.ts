/** Payloads as devices send them: a number, an object, a list of either, or a binary block. */
import { findChannel } from "../../check/channels.js";
import { isMap } from "../../check/data.js";
import { refuse } from "../../check/error.js";
import { plural, quote } from "../../check/wording.js";
import type { Samples } from "../../graph/run/input-reader.js";
import type { Layout } from "../../io/recording.js";
import { TIME_UNITS, type TimeUnit } from "../../io/table/time-cells.js";
import type { Limits } from "../limits.js";
import { decodeBinary } from "./binary.js";
import { decodeIncoming, layoutOf } from "./incoming.js";
import type { Readings } from "./protocol.js";
import { secondsOf } from "./reading-time.js";
import { signalKeys, TIME_KEYS } from "./readings.js";

export interface PayloadOptions {
  /** The fields to process. A dot leads into a nested object. */
  columns?: readonly string[];
  /** Picks, from the names of a stream's first fields, those that stand for `columns`. */
  choose?(fields: readonly string[]): readonly string[];
  /** The field with the time, or "none" to use the time of arrival. */
  time?: string;
  timeUnit?: TimeUnit;
  rate?: number;
}

export interface Decoded {
  channels: readonly Samples[];
  names?: readonly string[];
  /** Only if the payload gives one. */
  time?: Float64Array | readonly number[];
  rate?: number;
}

type Fields = Record<string, unknown>;

const TIME_FIELDS = [...TIME_KEYS, "Time", "Timestamp"];
const MAX_DEPTH = 8;
const DECIMAL = /^\s*[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|nan)\s*$/i;
const decoder = new TextDecoder();

/** `known` is the layout of the stream that it belongs to, unless it is the first. */
export function decodePayload(
  bytes: Uint8Array,
  known: Layout | undefined,
  options: PayloadOptions,
  limits: Limits,
): Decoded {
  if (bytes.length > limits.messageBytes)
    refuse([], `${bytes.length} bytes are over the limit of ${limits.messageBytes}. Raise --limit messageBytes.`);
  // In a binary frame the fourth byte is the top byte of the header's length, which is 0. Text has no zero bytes.
  if (bytes[3] === 0) return fromBlock(decodeBinary(bytes), known, options, limits);
  const data = parseText(decoder.decode(bytes));
  const readings: unknown[] = Array.isArray(data) ? data : [data];
  if (readings.length === 0) refuse([], "the list is empty. Send at least one reading.");
  return isMap(readings[0]) ? fromObjects(readings.map(fieldsOf), known, options) : fromNumbers(readings, options);
}

function parseText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // Devices also send numbers that are not JSON, such as +21.5, 021 and nan.
    return DECIMAL.test(text) ? Number(text) : refuse([], `${quote(text)} is neither a number nor JSON. Send one.`);
  }
}

function sampleOf(value: unknown, key: string | []): number {
  if (typeof value === "number") return value;
  if (value === null || value === undefined) return Number.NaN;
  if (typeof value === "string" && DECIMAL.test(value)) return Number(value);
  return refuse(key, `${quote(value)} is not a number. Send one, or null for a missing reading.`);
}

/** Each reading is a number, or a list with one for each channel. */
function fromNumbers(readings: unknown[], { columns, time }: PayloadOptions): Decoded {
  if (time !== undefined && time !== "none")
    refuse([], `a bare number has no field ${quote(time)}. Send an object, or remove --time.`);
  const rows = readings.map((reading): unknown[] => (Array.isArray(reading) ? reading : [reading]));
  const width = columns?.length ?? rows[0].length;
  const odd = rows.find((row) => row.length !== width);
  if (odd) refuse([], `a reading has ${plural(odd.length, "number")}, not ${width}. Send one for each channel.`);
  return { channels: rows[0].map((_, channel) => rows.map((row) => sampleOf(row[channel], []))), names: columns };
}

function fromObjects(readings: Fields[], known: Layout | undefined, options: PayloadOptions): Decoded {
  const [first] = readings;
  const timeField = options.time ?? TIME_FIELDS.find((field) => first[field] !== undefined) ?? "none";
  const names =
    known?.names ?? options.choose?.(Object.keys(first)) ?? options.columns ?? signalKeys(first, [timeField]);
  const stray = readings.find((reading) => !names.some((name) => Object.hasOwn(reading, name)));
  if (stray) refuse([], `the reading has none of ${quote(names)}, only ${quote(Object.keys(stray))}. Check --columns.`);
  return {
    channels: names.map((name) => readings.map((reading) => sampleOf(reading[name], name))),
    names,
    time: timeField === "none" ? undefined : readings.map((reading) => timeOf(reading[timeField], options)),
  };
}

function timeOf(given: unknown, { timeUnit }: PayloadOptions): number {
  const time = typeof given === "string" && DECIMAL.test(given) ? Number(given) : given;
  return timeUnit && Number.isFinite(time) ? Number(time) * TIME_UNITS[timeUnit] : secondsOf(time);
}

/** `{ a: { b: 1 } }` has the field `a.b`. */
function fieldsOf(reading: unknown): Fields {
  if (!isMap(reading)) return refuse([], `${quote(reading)} is among objects. Send readings of one kind.`);
  for (const key in reading) if (isMap(reading[key])) return Object.fromEntries(nestedFields(reading, "", MAX_DEPTH));
  return reading;
}

function nestedFields(map: Fields, prefix: string, depth: number): [string, unknown][] {
  return Object.entries(map).flatMap(([key, value]): [string, unknown][] =>
    isMap(value) && depth > 1 ? nestedFields(value, `${prefix}${key}.`, depth - 1) : [[prefix + key, value]],
  );
}

function fromBlock(block: Readings, known: Layout | undefined, options: PayloadOptions, limits: Limits): Decoded {
  const own = layoutOf(block, limits);
  const layout = { ...own, rate: own.rate ?? known?.rate ?? options.rate };
  const { channels, time } = decodeIncoming(
    options.time === "none" ? { ...block, time: undefined } : block,
    layout,
    limits,
  );
  if (time?.some((seconds) => !Number.isFinite(seconds))) refuse("time", "a time is not finite. Send seconds.");
  const wanted = known?.names ?? (own.names && options.choose?.(own.names)) ?? options.columns;
  // Channels with no names are taken in their order.
  const chosen =
    wanted && own.names ? wanted.map((name) => channels[findChannel(name, own.channels, own.names)]) : channels;
  return { channels: chosen, names: wanted ?? own.names, time, rate: own.rate };
}
