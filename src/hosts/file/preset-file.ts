/** Equalizer APO, AutoEq, REW and CamillaDSP files. */
import { existsSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { refuse, TaplineError } from "../../check/error.js";
import { citingOrigin, originOf, withOrigin } from "../../check/origin.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import { isApoText, readApo } from "../../io/presets/apo.js";
import { isCamillaConfig, readCamilla } from "../../io/presets/camilla.js";
import type { Preset, PresetFiles, PresetNode } from "../../io/presets/preset.js";
import { readBytes, readText, warnProgram } from "../node/system.js";
import { parseYaml } from "./yaml-file.js";

const MAX_INCLUDES = 64;

function filesBeside(path: string, data?: object, includes = { count: 0 }): PresetFiles {
  const beside = (name: string): string => {
    const portable = name.replace(/^"|"$/g, "").replaceAll("\\", "/");
    const near = join(dirname(path), portable);
    return isAbsolute(portable) || (!existsSync(near) && existsSync(portable)) ? portable : near;
  };
  return {
    placeOf: (where) => (typeof where === "number" ? `${path}:${where}` : (originOf(data)?.(where) ?? path)),
    bytes: (name) => readBytes(beside(name)),
    include(name) {
      if (++includes.count > MAX_INCLUDES)
        refuse([], `there are over ${MAX_INCLUDES} includes. Check that no file includes itself.`);
      return { text: readText(beside(name)), files: filesBeside(beside(name), undefined, includes) };
    },
    warn: warnProgram,
  };
}

/** Undefined if `text` is not a preset. */
export function readPreset(path: string, text: string): Preset | undefined {
  // This comes first, since a CamillaDSP filter may be named as one of Equalizer APO's commands.
  const data = /^\s*\{?\s*"?(pipeline|filters|devices)"?\s*:|^\s*\{.*"(pipeline|devices)"\s*:/m.test(text)
    ? parseYaml(path, text, "a CamillaDSP file")
    : undefined;
  const files = filesBeside(path, data);
  const preset =
    data && isCamillaConfig(data)
      ? citingOrigin(data, () => readCamilla(data, files))
      : isApoText(text)
        ? readApo(text, files)
        : undefined;
  // A preset whose filters are all switched off is valid. One in which no line could be used is refused.
  if (preset?.nodes.length === 0 && preset.hasSkipped && !/\bOFF\b|\bON\s+None\b|bypassed: *true/i.test(text))
    throw new TaplineError("it has no filter that Tapline can run. Export a parametric equaliser.", { place: path });
  return preset;
}

/** A chain of nodes whose mistakes name the preset's lines. */
export function presetAsGraph(path: string, { nodes, rate, channels }: Preset): AnyGraphSpec {
  const taken = new Set(["in"]);
  const uniqueId = (name: string): string => {
    const base = name.replace(/[^\w-]+/g, "-").replace(/^(?![a-z])/i, "n");
    let id = base;
    for (let use = 2; taken.has(id); use++) id = `${base}-${use}`;
    taken.add(id);
    return id;
  };
  const chain: PresetNode[] = nodes.map(({ node }) => ({ ...node, id: uniqueId(node.id || node.type) }));
  const [first = { type: "gain" }, ...rest] = chain;
  const spec = { rate, nodes: [channels ? { ...first, $preset: { ...first.$preset, channels } } : first, ...rest] };
  return withOrigin(spec, ([, index]) => nodes[Number(index)]?.place ?? path);
}
