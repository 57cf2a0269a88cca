/** Apache Parquet, a row group at a time. */
import type { AsyncBuffer, FileMetaData } from "hyparquet";
import { isMap } from "../../check/data.js";
import { refuse } from "../../check/error.js";
import { sum } from "../../math/arrays.js";
import { MAX_COLUMNS } from "../table/rows.js";
import {
  AS_CSV,
  type Converted,
  csvLine,
  inPieces,
  isoInstant,
  MAX_WHOLE_BYTES,
  refuseDamaged,
  refuseSize,
  shortestSingle,
} from "./converted.js";

/** A run of equal values takes almost no bytes, so the values in a row group are limited too. */
const MAX_GROUP_VALUES = 2 ** 25;
const SMALLER_GROUPS = "Write it with smaller row groups, as with row_group_size=100000.";

const parsers = {
  timestampFromMilliseconds: (count: bigint) => isoInstant(count * 1_000_000n),
  timestampFromMicroseconds: (count: bigint) => isoInstant(count * 1000n),
  timestampFromNanoseconds: isoInstant,
  dateFromDays: (days: number) => isoInstant(BigInt(days) * 86_400_000_000_000n).slice(0, 10),
};

/** A nested value's leaves, by their paths, as `accel.x` or `samples.0`. */
function leavesOf(value: unknown, path: string, leaves: Map<string, unknown>): Map<string, unknown> {
  if (isMap(value) || Array.isArray(value))
    for (const [key, inner] of Object.entries(value)) leavesOf(inner, path ? `${path}.${key}` : key, leaves);
  else leaves.set(path, ArrayBuffer.isView(value) ? undefined : value);
  return leaves;
}

async function* linesOf(file: AsyncBuffer, metadata: FileMetaData): AsyncIterable<string> {
  const [{ parquetReadObjects }, { compressors }] = await Promise.all([
    import("hyparquet"),
    import("hyparquet-compressors"),
  ]);
  const singles = new Set(
    metadata.row_groups[0]?.columns
      .filter(({ meta_data }) => meta_data?.type === "FLOAT")
      .map(({ meta_data }) => meta_data?.path_in_schema.join(".")),
  );
  let names: string[] | undefined;
  let rowStart = 0;
  for (const { num_rows: count } of metadata.row_groups) {
    const rowEnd = rowStart + Number(count);
    const rows = await parquetReadObjects({ file, metadata, rowStart, rowEnd, compressors, parsers }).catch((error) =>
      refuseDamaged("a Parquet file", error),
    );
    rowStart = rowEnd;
    if (!names && rows.length > 0) {
      const found = new Map<string, unknown>();
      for (const row of rows.slice(0, 2000)) leavesOf(row, "", found);
      // A group that is null in some row is a leaf there.
      const groups = new Set([...found.keys()].map((name) => name.replace(/\.[^.]*$|^[^.]*$/, "")));
      names = [...found.keys()].filter((name) => !(groups.has(name) && found.get(name) == null));
      if (names.length > MAX_COLUMNS) refuse([], `it has more than ${MAX_COLUMNS} columns. Write fewer.`);
      yield csvLine(names);
    }
    const columns = names ?? [];
    yield* inPieces(rows.length, columns.length, (row) => {
      const leaves = leavesOf(rows[row], "", new Map());
      const values = columns.map((name) => {
        const value = leaves.get(name);
        return typeof value === "number" && singles.has(name) ? shortestSingle(value) : value;
      });
      // A lone empty cell would be a blank line, which is no row.
      return csvLine(values).replace(/^\n/, "NaN\n");
    });
  }
}

/** Its index is at its end, so it is read from a file, or from bytes that are all at hand. */
export async function convertParquet(file: AsyncBuffer): Promise<Converted> {
  const { parquetMetadataAsync } = await import("hyparquet");
  const metadata = await parquetMetadataAsync(file).catch((error) => refuseDamaged("a Parquet file", error));
  for (const { columns, num_rows: rows } of metadata.row_groups) {
    const total = (size: (column: (typeof columns)[number]) => bigint | undefined): number =>
      sum(columns.map((column) => Number(size(column) ?? 0)));
    if (total(({ meta_data }) => meta_data?.total_uncompressed_size) > MAX_WHOLE_BYTES)
      refuseSize("unpacked, one of its row groups is", SMALLER_GROUPS);
    if (
      Math.max(
        Number(rows) * columns.length,
        total(({ meta_data }) => meta_data?.num_values),
      ) > MAX_GROUP_VALUES
    )
      refuse([], `one of its row groups has more than ${MAX_GROUP_VALUES} values. ${SMALLER_GROUPS}`);
  }
  return { text: linesOf(file, metadata), options: AS_CSV };
}
