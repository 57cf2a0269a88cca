import { parse } from "node:path";
import { Option } from "commander";
import { EXPORT_FORMATS, type ExportOptions, exportFilter } from "../../api/export-filter.js";
import { writeWhole } from "../../hosts/file/sink.js";
import { type FilterFlags, filterCommand, readFilterWords } from "../design/filter-words.js";
import { examples } from "../help.js";
import { warn } from "../terminal.js";

type Format = ExportOptions["format"];

const FORMAT_BY_EXTENSION: Record<string, Format> = {
  ".py": "scipy",
  ".m": "matlab",
  ".yml": "camilladsp",
  ".yaml": "camilladsp",
  ".txt": "apo",
};

interface ExportFlags extends FilterFlags {
  output: string;
  format?: Format;
  name?: string;
}

export const exportCommand = filterCommand("export")
  .description("Write a filter as C, or as coefficients for another program.")
  .option("--structure <name>", "the structure, for C: see `tapline compare`")
  .addOption(new Option("--format <format>", "default: by the output's extension, or else c").choices(EXPORT_FORMATS))
  .option("--name <name>", "what names in the text start with (default: the output's name)")
  .option("-o, --output <file>", "where to write", "-")
  .addHelpText(
    "after",
    examples(
      "export butterworth order=4 cutoff=100 --rate 48000 --structure lattice --arithmetic q31 -o rumble.c",
      "export elliptic order=6 cutoff=3400 rippleDb=0.5 attenuationDb=60 --rate 48000 --format cmsis --arithmetic q15",
    ),
  )
  .action(async (first: string | undefined, rest: string[], flags: ExportFlags) => {
    const { filter, params } = readFilterWords(first, rest, flags);
    const file = parse(flags.output);
    const format = flags.format ?? FORMAT_BY_EXTENSION[file.ext.toLowerCase()];
    const { text, warnings } = exportFilter(filter, { ...params, format, name: flags.name ?? file.name });
    for (const warning of warnings) warn(warning);
    await writeWhole(flags.output, text);
  });
