/** The pipeline of a CamillaDSP configuration. Of its devices, only the rate and the channel count are used. */
import * as z from "zod";
import { refuse, within } from "../../check/error.js";
import { parse } from "../../check/parse.js";
import { quote, suggest } from "../../check/wording.js";
import { sum, times } from "../../math/arrays.js";
import { type CamillaContext, camillaGain, camillaNodes } from "./camilla-filters.js";
import { unquoted } from "./camilla-parameters.js";
import type { Preset, PresetFiles, PresetNode } from "./preset.js";

const channelSchema = z.preprocess(unquoted, z.int().min(0).max(255));
const countSchema = z.preprocess(unquoted, z.int().min(1).max(256));

const mixerSchema = z.object({
  channels: z.object({ in: countSchema, out: countSchema }),
  mapping: z.array(
    z.object({
      dest: channelSchema,
      mute: z.boolean().nullish(),
      sources: z.array(z.looseObject({ channel: channelSchema })),
    }),
  ),
});

const stepSchema = z.object({
  type: z.string(),
  bypassed: z.boolean().nullish(),
  name: z.string().nullish(),
  names: z.array(z.string()).nullish(),
  // Version 3 of CamillaDSP renamed this key.
  channel: channelSchema.nullish(),
  channels: z.array(channelSchema).nullish(),
});

const entriesSchema = z
  .record(z.string(), z.object({ type: z.string(), parameters: z.record(z.string(), z.unknown()).nullish() }))
  .nullish();

const configSchema = z.object({
  devices: z
    .object({
      samplerate: z.preprocess(unquoted, z.number().positive()).nullish(),
      capture: z.object({ channels: countSchema.nullish() }).nullish(),
    })
    .nullish(),
  filters: entriesSchema,
  processors: entriesSchema,
  mixers: z.record(z.string(), mixerSchema).nullish(),
  pipeline: z.array(stepSchema).nullish(),
});

export const isCamillaConfig = (data: Record<string, unknown>): boolean =>
  !("nodes" in data) && ("pipeline" in data || "filters" in data || "devices" in data);

export function readCamilla(data: Record<string, unknown>, files: PresetFiles): Preset {
  const config = parse(configSchema, data);
  const { devices, filters, mixers, pipeline } = config;
  const rate = devices?.samplerate ?? undefined;
  const captured = devices?.capture?.channels ?? undefined;
  const expand = (text: string): string =>
    text.replaceAll("$samplerate$", String(rate)).replaceAll("$channels$", String(captured));
  const preset: Preset = { nodes: [], rate, channels: captured, hasSkipped: false };

  function lookUp<Entry>(entries: Record<string, Entry> | null | undefined, name: string, step: number): Entry {
    if (entries && Object.hasOwn(entries, name)) return entries[name];
    return refuse(["pipeline", step], `${quote(name)} is not defined. ${suggest(name, Object.keys(entries ?? {}))}`);
  }

  function skip(place: string, name: unknown, kind: string): void {
    preset.hasSkipped = true;
    files.warn(`${place}: skipped ${quote(name)}: ${kind} is not supported.`);
  }

  function add(section: "filters" | "processors", name: string, step: number, only?: number[]): void {
    const entry = lookUp(config[section], name, step);
    const parameters = entry.parameters ?? {};
    const place = files.placeOf([section, name]);
    const context: CamillaContext = {
      rate,
      bytes: (path) => files.bytes(expand(path)),
      warn: (message) => files.warn(`${place}: ${message}`),
    };
    const nodes = within([section, name, "parameters"], () => camillaNodes(entry.type, parameters, context));
    if (!nodes) skip(place, name, [entry.type, parameters.type].join(" ").trim());
    if (section === "processors" && typeof parameters.channels === "number") preset.channels ??= parameters.channels;
    for (const { id, ...node } of nodes ?? []) {
      // An empty `$preset` is enough to keep the other channels from being delayed.
      const routing = only && { only, ...(node.type === "filter" && { $preset: {} }) };
      preset.nodes.push({ node: { id: id ? `${name}-${id}` : name, ...node, ...routing }, place });
    }
  }

  // REW and AutoEq export the filters alone. In a whole configuration, only the pipeline runs.
  const names = Object.keys(filters ?? {});
  if (devices && !pipeline && names.length > 0)
    files.warn(`${files.placeOf(["filters"])}: there is no pipeline, so no filter runs.`);
  const steps: z.output<typeof stepSchema>[] = pipeline ?? (devices ? [] : [{ type: "Filter", names }]);
  for (const [index, { type, bypassed, name, names, channel, channels }] of steps.entries()) {
    const only = channels ?? (typeof channel === "number" ? [channel] : undefined);
    if (bypassed || only?.length === 0) continue;
    const place = files.placeOf(["pipeline", index]);
    if (type === "Filter") for (const each of names ?? []) add("filters", expand(each), index, only);
    else if (type === "Processor") add("processors", expand(name ?? ""), index);
    else if (type === "Mixer") {
      const mixer = lookUp(mixers, expand(name ?? ""), index);
      preset.channels ??= mixer.channels.in;
      preset.nodes.push({ node: { id: name ?? "", ...matrixNode(mixer) }, place });
    } else skip(place, name, `a ${type} step`);
  }
  return preset;
}

function matrixNode({ channels, mapping }: z.output<typeof mixerSchema>): PresetNode {
  const weight = (output: number, input: number): number =>
    sum(
      mapping
        .filter(({ dest, mute }) => dest === output && !mute)
        .flatMap(({ sources }) => sources.filter(({ channel }) => channel === input).map(camillaGain)),
    );
  return {
    type: "matrix",
    matrix: times(channels.out, (output) => times(channels.in, (input) => weight(output, input))),
  };
}
