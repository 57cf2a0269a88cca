/** The flags that describe a file, a pipe or a serial port, for every command that reads one. */
import { type Command, Option } from "commander";
import { type InputOptions, TABLE_TEXT_KEYS } from "../../hosts/file/formats.js";
import type { InputReports } from "../../hosts/file/input.js";
import { TIME_UNITS } from "../../io/table/time-cells.js";
import { ENCODINGS } from "../../io/wav/encodings.js";
import { commaList, nameOrIndex, positiveNumber, wholeNumber } from "../arguments.js";
import { tell, warn } from "../terminal.js";

export interface InputFlags extends InputOptions {
  /** The command must apply this flag itself, with `onEvenGrid`. */
  evenGrid?: boolean;
}

/** Those of the flags that mean nothing for a broker's messages. */
export const FILE_ONLY_FLAGS = ["by", ...TABLE_TEXT_KEYS, "baud", "raw", "channels"] as const;

const columnList = (text: string): (string | number)[] => commaList(text).map(nameOrIndex);
const lineCount = (text: string): number => (text === "0" ? 0 : wholeNumber(text));

export const withInputFlags = (command: Command): Command =>
  command
    .option("--rate <hz>", "the sample rate, if the input has none or a wrong one", positiveNumber)
    .option("--baud <rate>", "the input is a serial port at this speed, such as 115200", wholeNumber)
    .option(
      "--columns <a,b>",
      "the columns to process (default: the numeric ones, less times and identifiers)",
      columnList,
    )
    .option(
      "--time <column>",
      "the time column, DATE,TIME for two, or none (default: found by name and content)",
      (text) => (text === "none" ? text : columnList(text)),
    )
    .option("--by <column>", "keep a state for each value of this column", nameOrIndex)
    .addOption(new Option("--time-unit <unit>", "of a numeric time column").choices(Object.keys(TIME_UNITS)))
    .addOption(new Option("--dates <order>", "of dates such as 01/02/2024").choices(["day-first", "month-first"]))
    .option("--zone <name>", "of local dates and times, such as Europe/Berlin (default: UTC)")
    .addOption(
      new Option(
        "--stamps <use>",
        "whether coarse stamps, or those in bursts, are made even (default: fitted)",
      ).choices(["fitted", "typed"]),
    )
    .option("--missing <words>", "further words or numbers for a missing reading, such as ERR,-9999", commaList)
    .addOption(new Option("--decimal <mark>", "of numbers such as 1,500").choices(["point", "comma"]))
    .option("--separator <text>", "what stands between cells: a character, tab or space (default: found by content)")
    .option("--skip <lines>", "leave out this many lines at the start", lineCount)
    .option("--sheet <name>", "of a workbook (default: the first that has numbers)")
    .option("--even-grid", "interpolate the rows to even steps first, which fills gaps")
    .addOption(new Option("--raw <type>", "the input is little-endian samples with no header").choices(ENCODINGS))
    .option("--channels <count>", "of a raw input (default: 1)", wholeNumber);

/** Prints what the reader has to say on standard error. */
export const inputReports = (quiet = false): InputReports => ({
  onWarning: warn,
  onNote: quiet ? undefined : (heading, text) => tell(heading.padEnd(12) + text),
});
