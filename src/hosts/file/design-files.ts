import { isAbsolute, join } from "node:path";
import { refuse, within } from "../../check/error.js";
import { citingOrigin, originOf, withOrigin } from "../../check/origin.js";
import { isMap } from "../../check/parse.js";
import { quote } from "../../check/wording.js";
import type { DesignSpec } from "../../design/design-filter.js";
import type { Filter } from "../../design/filter.js";
import { loadDesign } from "../../design/saved.js";
import { readImpulseResponse, tapsDesign } from "../../io/presets/impulse-response.js";
import { presetAsDesign } from "../../io/presets/preset.js";
import { decodeText } from "../../io/text.js";
import { isWav } from "../../io/wav/format-chunk.js";
import { readPreset } from "./preset-file.js";
import { readBytes, readText } from "./system.js";
import { parseYaml } from "./yaml-file.js";

/** A saved design, an equaliser preset, or one channel of an impulse response. */
export function readDesignFile(path: string, channel?: unknown): Filter | DesignSpec {
  const bytes = readBytes(path);
  const text = isWav(bytes) ? "" : decodeText(bytes);
  const preset = readPreset(path, text);
  const read = (): unknown => {
    if (preset) return presetAsDesign(preset);
    return text.trimStart().startsWith("{")
      ? loadDesign(parseJson(text))
      : tapsDesign(readImpulseResponse(bytes), channel);
  };
  return within([], read, path) as Filter | DesignSpec;
}

/** A method with its parameters, or an equaliser preset as one. */
export function readSpecFile(path: string): Record<string, unknown> {
  const text = readText(path);
  const preset = readPreset(path, text);
  return preset
    ? within([], () => presetAsDesign(preset), path)
    : parseYaml(path, text, "a design. It needs a `method` and that method's parameters.");
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    return refuse(
      [],
      `this is not a saved design (${(error as Error).message}). Make one with \`tapline design METHOD … -o FILE\`.`,
    );
  }
}

/** The graph with each `design: { file }` replaced by that file's filter. Paths start from `folder`. */
export function withDesignFiles<Spec>(spec: Spec, folder: string): Spec {
  if (!isMap(spec) || !Array.isArray(spec.nodes)) return spec;
  const resolve = (node: unknown, index: number): unknown => {
    if (!isMap(node) || !isMap(node.design) || node.design.file === undefined) return node;
    const { file, channel, ...others } = node.design;
    return within(
      ["nodes", index, "design", "file"],
      () => {
        if (typeof file !== "string") refuse([], `${quote(file)} is not a path. Give it as text.`);
        if (Object.keys(others).length > 0)
          refuse([], `a design from a file takes no other keys but channel. Remove ${Object.keys(others).join(", ")}.`);
        return { ...node, design: readDesignFile(isAbsolute(file) ? file : join(folder, file), channel) };
      },
      "design.file",
    );
  };
  const { nodes } = spec;
  return withOrigin({ ...spec, nodes: citingOrigin(spec, () => nodes.map(resolve)) }, originOf(spec));
}
