import { Command, Option } from "commander";
import { refuse } from "../../check/error.js";
import { citingOrigin } from "../../check/origin.js";
import { brief, plural } from "../../check/wording.js";
import { checkStable, type DesignSpec, designFilter, findMethod } from "../../design/design-filter.js";
import { type Filter, latencyOf } from "../../design/filter.js";
import { frequencyResponse, poleRadius } from "../../design/response.js";
import { saveDesign } from "../../design/saved.js";
import { merge } from "../../graph/edit.js";
import { readSpecFile } from "../../hosts/file/design-files.js";
import { writeWhole } from "../../hosts/file/sink.js";
import { responsePanels } from "../../io/plot/response.js";
import { plotSvg } from "../../io/plot/svg.js";
import { positiveNumber, readAssignments } from "../arguments.js";
import { examples } from "../help.js";
import { span, table, tell } from "../terminal.js";

const FORMATS = {
  json: (filter: Filter) => JSON.stringify(saveDesign(filter), null, 2),
  csv: (filter: Filter) => (filter.kind === "iir" ? filter.sections : filter.taps).join("\n"),
};

interface DesignFlags {
  rate?: number;
  spec?: string;
  output: string;
  format: keyof typeof FORMATS;
  plot?: string;
}

export const design = new Command("design")
  .description("Design a filter, and save or plot it.")
  .argument("[method]", "a design method: see `tapline list`")
  .argument("[key=value...]", "its parameters")
  .option("--rate <hz>", "the sample rate", positiveNumber)
  .option("--spec <file>", "read the method and parameters from YAML or JSON, or an equaliser preset")
  .option("-o, --output <file>", "where to write", "-")
  .addOption(
    new Option("--format <format>", "a saved design, or bare sections or taps")
      .choices(Object.keys(FORMATS))
      .default("json"),
  )
  .option("--plot <file>", "draw the response as SVG")
  .addHelpText(
    "after",
    examples(
      "design butterworth band=bandpass order=3 cutoff=300,3400 --rate 48000 -o voice.json --plot voice.svg",
      "design elliptic pass=3400 stop=4000 rippleDb=0.5 attenuationDb=70 --rate 48000 --format csv",
    ),
  )
  .action(async (first: string | undefined, rest: string[], flags: DesignFlags) => {
    const filter = designFrom(
      first === undefined ? [] : [first.includes("=") ? first : `method=${first}`, ...rest],
      flags,
    );
    const title = String(filter.spec?.method ?? "given coefficients");
    tell(describeFilter(title, filter));
    if (flags.plot) await writeWhole(flags.plot, plotSvg(title, responsePanels(filter)));
    await writeWhole(flags.output, `${FORMATS[flags.format](filter)}\n`);
  });

function designFrom(words: readonly string[], { spec: path, rate }: DesignFlags): Filter {
  const written = path === undefined ? {} : readSpecFile(path);
  const spec = merge(merge(written, readAssignments(words)), rate === undefined ? {} : { rate });
  return citingOrigin(written, () => {
    if (spec.kind === undefined && findMethod(spec.method).needsRate && spec.rate === undefined) {
      refuse([], "this method needs the sample rate. Give --rate HZ.");
    }
    const filter = designFilter(spec as DesignSpec);
    checkStable(filter);
    return filter;
  });
}

function describeFilter(title: string, filter: Filter): string {
  const size =
    filter.kind === "iir"
      ? `${plural(filter.poles.length, "pole")} in ${plural(filter.sections.length, "section")}, largest radius ${brief(poleRadius(filter), 9)}`
      : `${plural(filter.taps.length, "tap")}, latency ${span(latencyOf(filter), filter.rate)}`;
  const named = ["cutoff", "frequency", "pass", "stop"]
    .flatMap((key) => filter.spec?.[key] ?? [])
    .filter((edge) => typeof edge === "number");
  const { frequency, magnitudeDb, groupDelay } = frequencyResponse(filter, [
    0,
    ...named.sort((a, b) => a - b),
    (filter.rate ?? 1) / 2,
  ]);
  const rows = frequency.map((hertz, index) => [
    `${brief(hertz)} Hz`,
    magnitudeDb[index] < -250 ? "no gain" : `${brief(Number(magnitudeDb[index].toFixed(3)))} dB`,
    `group delay ${groupDelay[index].toFixed(2)} samples`,
  ]);
  return `${title}: ${size}\n${table(rows)}`;
}
