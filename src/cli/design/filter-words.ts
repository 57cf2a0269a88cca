/** A design with its structure and arithmetic, as `compare` and `export` take them. */
import { existsSync } from "node:fs";
import { Command } from "commander";
import { refuse } from "../../check/error.js";
import { citingOrigin } from "../../check/origin.js";
import { type DesignSpec, designFilter, designMethods, findMethod } from "../../design/design-filter.js";
import type { Filter } from "../../design/filter.js";
import { merge } from "../../graph/edit.js";
import type { Settings } from "../../graph/spec.js";
import { readSpecFile } from "../../hosts/file/design-files.js";
import { realisationParams } from "../../kernel/select/realisation.js";
import { positiveNumber, readAssignments } from "../arguments.js";

export interface FilterFlags {
  rate?: number;
  spec?: string;
  arithmetic?: string;
  structure?: string;
}

export function filterCommand(name: string): Command {
  return new Command(name)
    .argument("[design]", "a design method (see `tapline list`), or a saved design")
    .argument("[key=value...]", "its parameters, and the filter node's, such as arithmetic.state=24")
    .option("--rate <hz>", "the sample rate", positiveNumber)
    .option("--spec <file>", "read the method and parameters from YAML or JSON")
    .option("--arithmetic <name>", "f64, f32, q15, q31, or a map of word lengths");
}

/** A key such as `arithmetic.rounding` would replace `arithmetic=q31` whole, where it is meant to add to it. */
function spellOutArithmetic(words: readonly string[]): readonly string[] {
  const detail = words.find((word) => word.startsWith("arithmetic."));
  if (!detail) return words;
  return words.map((word) => {
    if (/^arithmetic=f\d+$/.test(word)) refuse([], `${detail} is for fixed point, and ${word} is not. Remove one.`);
    return word.replace(/^arithmetic=q(15|31)$/, (_, fraction) => `arithmetic.state=${Number(fraction) + 1}`);
  });
}

/** `fallbackRate` is for a design that names none. */
export function readFilterWords(
  first: string | undefined,
  rest: readonly string[],
  flags: FilterFlags,
  fallbackRate?: number,
): { filter: Filter; params: Settings } {
  const isName = first !== undefined && !first.includes("=");
  const isMethod = designMethods.some(({ method }) => method === first);
  const isFile = isName && !isMethod && (existsSync(first) || /[./\\]/.test(first));
  if (isFile && flags.spec !== undefined) refuse([], `${first} and --spec both give a design. Remove one.`);
  const path = isFile ? first : flags.spec;
  const words = [
    ...(first === undefined || isFile ? [] : [isName ? `method=${first}` : first]),
    ...(["arithmetic", "structure"] as const).flatMap((key) => (flags[key] ? [`${key}=${flags[key]}`] : [])),
    ...rest,
  ];
  const settings = Object.entries(readAssignments(spellOutArithmetic(words)));
  const [params, given] = [true, false].map((isNodes) =>
    Object.fromEntries(settings.filter(([key]) => Object.hasOwn(realisationParams.shape, key) === isNodes)),
  );
  const written = path === undefined ? {} : readSpecFile(path, flags.rate ?? fallbackRate);
  const spec = merge(written, given);
  const filter = citingOrigin(written, () => {
    const rate = flags.rate ?? (spec.rate === undefined ? fallbackRate : undefined);
    if (spec.kind === undefined && findMethod(spec.method).needsRate && (spec.rate ?? rate) === undefined) {
      refuse([], "this method needs the sample rate. Give --rate HZ.");
    }
    return designFilter(spec as DesignSpec, { rate });
  });
  return { filter, params };
}
