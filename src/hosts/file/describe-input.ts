import { brief, plural } from "../../check/wording.js";
import type { Graph } from "../../graph/graph.js";
import { TableRecording } from "../../io/table/read.js";
import type { Input } from "./formats.js";

const MAX_NAMED = 12;

const listOf = (names: readonly string[]): string =>
  names.length > MAX_NAMED ? `${names.slice(0, MAX_NAMED).join(", ")}, …` : names.join(", ");

/** What was taken as time, rate and signal, as a heading and a line for each. */
export function describeInput(input: Input, rate: number | undefined): [heading: string, text: string][] {
  const pace = rate === undefined ? "with no rate" : `at ${brief(rate)} Hz`;
  if (!(input instanceof TableRecording)) return [["input", `${plural(input.channels, "channel")} ${pace}`]];
  const { reader, schema, time } = input;
  const namesOf = (columns: readonly number[]): string =>
    listOf(columns.map((column) => reader.names?.[column] || `column ${column}`));
  const taken = [...schema.signalColumns, ...(schema.time?.columns ?? []), schema.groupColumn];
  const passed = Array.from({ length: reader.width }, (_, column) => column).filter(
    (column) => !taken.includes(column),
  );
  const remarks = [
    schema.mark === "," && "decimal commas",
    schema.statedRate === rate && rate !== undefined && "the rate that the file states",
    schema.sampleInterval()?.clock && "stamps evened out",
    schema.isNewestFirst && "newest row first",
    reader.skippedLines > 0 && `${plural(reader.skippedLines, "line")} above the table left out`,
    schema.groupColumn !== undefined && `a stream for each ${namesOf([schema.groupColumn])}`,
  ];
  const measured =
    input.rate === rate && rate !== undefined
      ? ", and the rate is measured from that. If you know it, give --rate"
      : "";
  const timeless = time ? `each row's arrival${measured}` : "none";
  const lines: [string, string][] = [
    ["input", [`${plural(input.channels, "column")} ${pace}`, ...remarks].filter(Boolean).join("; ")],
    ["signal", namesOf(schema.signalColumns)],
    ["time", time && schema.time ? `${namesOf(schema.time.columns)} (${time.cells.description})` : timeless],
    ["unchanged", namesOf(passed)],
  ];
  return lines.filter(([, text]) => text !== "");
}

export function gapAdvice({ nodes }: Graph): string {
  if (nodes.some(({ regrids }) => regrids)) return "";
  const even = nodes.filter(({ needsEvenSteps }) => needsEvenSteps).map(({ id }) => `"${id}"`);
  if (even.length === 0) return "";
  const subject = even.length === 1 ? `Node ${even} takes` : `Nodes ${listOf(even)} take`;
  return `${subject} the rows as evenly spaced. To fill the gaps, give --even-grid, or start the graph with an even-grid node.`;
}
