/** The filters, mixers and pipeline of a CamillaDSP configuration. Its devices are not used. */
import * as z from "zod";
import { refuse, within } from "../../check/error.js";
import { parse } from "../../check/parse.js";
import { quote, suggest } from "../../check/wording.js";
import { sum, times } from "../../math/arrays.js";
import { type CamillaContext, camillaGain, camillaNode } from "./camilla-filters.js";
import type { Preset, PresetFiles, PresetNode } from "./preset.js";

const channelSchema = z.int().min(0).max(255);
const countSchema = z.int().min(1).max(256);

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

const configSchema = z.object({
  devices: z
    .object({
      samplerate: z.number().positive().nullish(),
      capture: z.object({ channels: countSchema.nullish() }).nullish(),
    })
    .nullish(),
  filters: z
    .record(z.string(), z.object({ type: z.string(), parameters: z.record(z.string(), z.unknown()).nullish() }))
    .nullish(),
  mixers: z.record(z.string(), mixerSchema).nullish(),
  pipeline: z.array(stepSchema).nullish(),
});

export const isCamillaConfig = (data: Record<string, unknown>): boolean =>
  !("nodes" in data) && ("pipeline" in data || "filters" in data);

export function readCamilla(data: Record<string, unknown>, files: PresetFiles): Preset {
  const { devices, filters, mixers, pipeline } = parse(configSchema, data);
  const rate = devices?.samplerate ?? undefined;
  const expand = (text: string): string =>
    text.replaceAll("$samplerate$", String(rate)).replaceAll("$channels$", String(devices?.capture?.channels));
  const context: CamillaContext = { rate, bytes: (path) => files.bytes(expand(path)) };
  const nodes: Preset["nodes"] = [];

  function lookUp<Entry>(entries: Record<string, Entry> | null | undefined, name: string, step: number): Entry {
    if (entries && Object.hasOwn(entries, name)) return entries[name];
    return refuse(["pipeline", step], `${quote(name)} is not defined. ${suggest(name, Object.keys(entries ?? {}))}`);
  }

  // REW and AutoEq export the filters alone.
  const steps: z.output<typeof stepSchema>[] = pipeline ?? [{ type: "Filter", names: Object.keys(filters ?? {}) }];
  for (const [index, { type, bypassed, name, names, channel, channels }] of steps.entries()) {
    const only = channels ?? (typeof channel === "number" ? [channel] : undefined);
    if (bypassed || only?.length === 0) continue;
    const place = files.placeOf(["pipeline", index]);
    if (type === "Mixer")
      nodes.push({ node: { id: name ?? "", ...matrixNode(lookUp(mixers, expand(name ?? ""), index)) }, place });
    else if (type !== "Filter")
      files.warn(`${place}: skipped the ${type} step ${quote(name)}, which is not supported.`);
    for (const id of type === "Filter" ? (names ?? []).map(expand) : []) {
      const filter = lookUp(filters, id, index);
      const parameters = filter.parameters ?? {};
      const node = within(["filters", id, "parameters"], () => camillaNode(filter.type, parameters, context));
      const place = files.placeOf(["filters", id]);
      if (node) nodes.push({ node: { id, ...node, only }, place });
      else
        files.warn(
          `${place}: skipped ${quote(id)}: ${[filter.type, parameters.type].join(" ").trim()} is not supported.`,
        );
      if (parameters.subsample) files.warn(`${place}: the delay ${quote(id)} is rounded to a whole sample.`);
    }
  }
  return { nodes, rate };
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
