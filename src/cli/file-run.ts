/** The flags and the work that `run` and `apply` share. */
import { type Command, Option } from "commander";
import type { AnyGraphSpec } from "../graph/spec.js";
import { type RunOptions, runRecording } from "../hosts/file/run.js";
import { openSink } from "../hosts/file/sink.js";
import { ENCODINGS } from "../io/wav/encodings.js";
import { commaList, nameOrIndex, positiveNumber, repeated, wholeNumber } from "./arguments.js";
import { factoryWith } from "./overrides.js";
import { describeRun, troublesIn } from "./report.js";
import { progressLine, tell, warn } from "./terminal.js";

export interface RunFlags extends RunOptions {
  block?: number;
  set?: string[];
  stats?: string;
  quiet?: boolean;
}

export const setOption = (): Option =>
  new Option("--set <id.key=value>", "change a parameter; may be repeated").argParser(repeated);

export function withRunFlags(command: Command): Command {
  return command
    .option("-i, --input <file>", "a WAV file or a table; - is standard input")
    .requiredOption("-o, --output <file>", "where to write; - is standard output")
    .option("--rate <hz>", "the sample rate, if the input has none or a wrong one", positiveNumber)
    .option("--block <frames>", "frames processed at a time; it changes no sample (default: 1024)", wholeNumber)
    .addOption(setOption())
    .option("--stats <file>", "write the statistics as JSON")
    .option("--roundoff", "measure each node's round-off, which is slow")
    .option("--columns <a,b>", "the columns to process (default: all numeric ones but time)", (text) =>
      commaList(text).map(nameOrIndex),
    )
    .option("--time <column>", "the time column (default: found by its name)", nameOrIndex)
    .addOption(new Option("--encoding <type>", "of a WAV output (default: the input's)").choices(ENCODINGS))
    .option("--outputs <a,b>", "the graph's outputs to write (default: all)", commaList)
    .option("--seconds <length>", "how long to run a graph of sources, in place of -i", positiveNumber)
    .option("--no-align", "keep the latency in the output")
    .option("-q, --quiet", "print only warnings and errors");
}

export async function runWithFlags(
  spec: AnyGraphSpec,
  { block, set, stats: statsPath, quiet, ...flags }: RunFlags,
): Promise<void> {
  const showProgress = progressLine();
  // Opened first, so that a bad path is found before the work is done.
  const statsSink = statsPath === undefined ? undefined : openSink(statsPath);
  try {
    const options: RunOptions = {
      ...flags,
      blockSize: block,
      onWarning: warn,
      onNote: quiet ? undefined : (note) => tell(`input       ${note}`),
      onProgress: (frames, share) =>
        showProgress(() => `${share === undefined ? "" : `${Math.floor(100 * share)}%  `}${frames} frames`),
    };
    const stats = await runRecording(spec, options, factoryWith(set));
    for (const trouble of troublesIn(stats)) warn(trouble);
    if (!quiet) tell(describeRun(stats));
    await statsSink?.write(`${JSON.stringify(stats, null, 2)}\n`);
    statsSink?.commit();
  } finally {
    statsSink?.abandon();
  }
}
