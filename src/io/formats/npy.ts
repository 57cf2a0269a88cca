/** NumPy's `.npy` format, versions 1 to 3: numbers in one or two dimensions, or a list of records. */
import { refuse } from "../../check/error.js";
import { plural, quote } from "../../check/wording.js";
import { sum, times } from "../../math/arrays.js";
import { type ByteReader, viewOf } from "../bytes.js";
import type { Notify } from "../recording.js";
import { MAX_COLUMNS } from "../table/rows.js";
import { decodeText } from "../text.js";
import {
  AS_CSV,
  type Converter,
  csvCell,
  csvLine,
  inPieces,
  isoInstant,
  readWhole,
  shortestSingle,
} from "./converted.js";

const MAX_HEADER_BYTES = 2 ** 20;
const READ_BYTES = 2 ** 17;
const AS_FLOATS = 'Save it as floats: numpy.save("FILE", array.astype(float)).';

interface Field {
  name?: string | undefined;
  bytes: number;
  read(view: DataView, at: number): number | bigint | string;
}

type Getter = (view: DataView, at: number, isLittle: boolean) => number | bigint;

const GETTERS: Record<string, Getter> = {
  f8: (view, at, isLittle) => view.getFloat64(at, isLittle),
  f4: (view, at, isLittle) => shortestSingle(view.getFloat32(at, isLittle)),
  f2: (view, at, isLittle) => halfOf(view.getUint16(at, isLittle)),
  i8: (view, at, isLittle) => view.getBigInt64(at, isLittle),
  u8: (view, at, isLittle) => view.getBigUint64(at, isLittle),
  i4: (view, at, isLittle) => view.getInt32(at, isLittle),
  u4: (view, at, isLittle) => view.getUint32(at, isLittle),
  i2: (view, at, isLittle) => view.getInt16(at, isLittle),
  u2: (view, at, isLittle) => view.getUint16(at, isLittle),
  i1: (view, at) => view.getInt8(at),
  u1: (view, at) => view.getUint8(at),
  b1: (view, at) => view.getUint8(at),
};

/** IEEE 754 half precision: a sign, five bits of exponent and ten of fraction. */
function halfOf(bits: number): number {
  const [exponent, fraction] = [(bits >> 10) & 31, (bits & 1023) / 1024];
  const size =
    exponent === 31
      ? fraction
        ? Number.NaN
        : Infinity
      : exponent === 0
        ? fraction * 2 ** -14
        : (1 + fraction) * 2 ** (exponent - 15);
  return bits >> 15 ? -size : size;
}

const DATE_UNITS: Record<string, number> = { D: 86400e9, h: 3600e9, m: 60e9, s: 1e9, ms: 1e6, us: 1e3, ns: 1 };

function fieldOf(type: string, name?: string): Field {
  const [, order, code = "", unit = ""] = /^([<>|=])([a-zA-Z]\d+)(?:\[(\w+)\])?$/.exec(type) ?? [];
  const isLittle = order !== ">";
  if (code === "M8" && Object.hasOwn(DATE_UNITS, unit))
    return {
      name,
      bytes: 8,
      read: (view, at) => isoInstant(view.getBigInt64(at, isLittle) * BigInt(DATE_UNITS[unit])),
    };
  if (!Object.hasOwn(GETTERS, code)) refuse([], `its type ${quote(type)} is not a real number. ${AS_FLOATS}`);
  return { name, bytes: Number(code.slice(1)), read: (view, at) => GETTERS[code](view, at, isLittle) };
}

/** The header is a Python dictionary. It is picked apart, and never evaluated. */
async function readHeader(bytes: ByteReader): Promise<{ fields: Field[]; shape: number[]; isFortran: boolean }> {
  const version = (await bytes.read(8))[6];
  const size = await bytes.read(version === 1 ? 2 : 4);
  const length = size.reduceRight((total, byte) => 256 * total + byte, 0);
  const text = length <= MAX_HEADER_BYTES ? decodeText(await bytes.read(length)) : "";
  const [, type, records] = /'descr':\s*(?:'([^']*)'|\[(.*)\])/s.exec(text) ?? [];
  const [, dimensions] = /'shape':\s*\(([\d\s,L]*)\)/.exec(text) ?? [];
  if (dimensions === undefined || (type ?? records) === undefined)
    refuse([], "its NumPy header cannot be read. It is damaged: get another copy.");
  const entries = [...(records ?? "").matchAll(/\('([^']*)',\s*'([^']*)'\)/g)];
  if (records !== undefined && (entries.length === 0 || /\(\d|\[\(/.test(records.replace(/'[^']*'/g, ""))))
    refuse([], "its records have arrays or records inside them. Save each field as a column of its own.");
  return {
    fields: type === undefined ? entries.map(([, name, code]) => fieldOf(code, name)) : [fieldOf(type)],
    shape: dimensions.match(/\d+/g)?.map(Number) ?? [],
    isFortran: /'fortran_order':\s*True/.test(text),
  };
}

export const convertNpy: Converter = async (bytes, _, warn) => {
  const { fields, shape, isFortran } = await readHeader(bytes);
  const isRecords = fields[0].name !== undefined;
  const [first = 1, second = 1, ...others] = shape.filter((length) => length !== 1);
  if (others.length > 0 || (isRecords && second > 1))
    refuse(
      [],
      `its shape is (${shape.join(", ")}), and a table has two dimensions. Save array.reshape(len(array), -1).`,
    );
  // Signals are longer than they are many.
  const [rows, width] = [Math.max(first, second), Math.min(first, second)];
  if (width === 0) refuse([], "it is empty. Give an array that has numbers.");
  if (Math.max(width, fields.length) > MAX_COLUMNS) refuse([], `it has more than ${MAX_COLUMNS} channels. Split it.`);
  if (second > first)
    warn(`its shape is (${first}, ${second}), so each of its rows is taken as a channel, and written as a column.`);

  const columns = isRecords ? fields : times(width, () => fields[0]);
  const isByRows = width === 1 || isFortran === second > first;
  const header = isRecords ? csvLine(fields.map(({ name }) => name)) : "";
  return {
    text: isByRows ? byRows(bytes, header, columns, rows, warn) : await byColumns(bytes, columns, rows),
    options: AS_CSV,
  };
};

/** A lone empty cell would be a blank line, which is no row. */
const cellOf = (value: number | bigint | string): string => csvCell(value) || "NaN";

async function* byRows(
  bytes: ByteReader,
  header: string,
  columns: readonly Field[],
  rows: number,
  warn: Notify,
): AsyncIterable<string> {
  const starts = columns.map((_, column) => sum(columns.slice(0, column).map((field) => field.bytes)));
  const rowBytes = sum(columns.map((field) => field.bytes));
  yield header;
  for (let done = 0; done < rows; ) {
    const view = viewOf(await bytes.read(rowBytes * Math.min(rows - done, Math.ceil(READ_BYTES / rowBytes))));
    const count = Math.floor(view.byteLength / rowBytes);
    if (count === 0) return warn(`it was cut short after ${done} of its ${plural(rows, "row")}, which are read.`);
    yield* inPieces(
      count,
      columns.length,
      (row) => `${columns.map(({ read }, column) => cellOf(read(view, row * rowBytes + starts[column])))}\n`,
    );
    done += count;
  }
}

async function byColumns(bytes: ByteReader, columns: readonly Field[], rows: number): Promise<Iterable<string>> {
  const view = viewOf(
    await readWhole(bytes, "Save it with a row for each sample, which is read as a stream: array.T.copy()."),
  );
  const [{ read, bytes: size }] = columns;
  if (view.byteLength < rows * columns.length * size)
    refuse([], "it was cut short, and its last channels are lost. Get another copy.");
  return inPieces(
    rows,
    columns.length,
    (row) => `${columns.map((_, column) => cellOf(read(view, (column * rows + row) * size)))}\n`,
  );
}
