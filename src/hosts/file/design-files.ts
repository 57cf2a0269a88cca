import { dirname, isAbsolute, join } from "node:path";
import { isMap } from "../../check/data.js";
import { refuse, within } from "../../check/error.js";
import { citingOrigin, originOf, withOrigin } from "../../check/origin.js";
import { quote } from "../../check/wording.js";
import type { DesignSpec } from "../../design/design-filter.js";
import type { Filter } from "../../design/filter.js";
import { loadDesign } from "../../design/saved.js";
import { joinPieces } from "../../graph/preset/pieces.js";
import type { Placement } from "../../graph/preset/placement.js";
import { readImpulseResponse, tapsDesign } from "../../io/presets/impulse-response.js";
import { type Preset, piecesOf, presetAsDesign } from "../../io/presets/preset.js";
import { readResponseTable } from "../../io/presets/response-table.js";
import { decodeText } from "../../io/text.js";
import { isWav } from "../../io/wav/format-chunk.js";
import { readBytes, readText } from "../node/system.js";
import { readPreset } from "./preset-file.js";
import { parseYaml } from "./yaml-file.js";

/** A saved design, an equaliser preset, or one channel of an impulse response. */
function readDesignFile(
  path: string,
  channel?: unknown,
  fromPreset: (preset: Preset) => unknown = presetAsDesign,
): Filter | DesignSpec {
  const bytes = readBytes(path);
  const text = isWav(bytes) ? "" : decodeText(bytes);
  const preset = readPreset(path, text);
  const read = (): unknown => {
    if (preset) return fromPreset(preset);
    return text.trimStart().startsWith("{")
      ? loadDesign(parseJson(text))
      : tapsDesign(readImpulseResponse(bytes), channel);
  };
  return within([], read, path) as Filter | DesignSpec;
}

/** A method with its parameters, or an equaliser preset as one. */
export function readSpecFile(path: string, rate?: number): Record<string, unknown> {
  const text = readText(path);
  const preset = readPreset(path, text);
  if (preset) return within([], () => presetAsDesign(preset, rate), path);
  const spec = parseYaml(path, text, "a design. It needs a `method` and that method's parameters.");
  return withOrigin(
    citingOrigin(spec, () => withInnerFiles(spec, dirname(path))),
    originOf(spec),
  );
}

/** A response to fit: one channel of an impulse-response WAV, or a table of frequency and gain. */
function readTargetFile(path: string, channel: unknown): unknown {
  const bytes = readBytes(path);
  const read = (): unknown => {
    if (!isWav(bytes)) return readResponseTable(bytes);
    const { taps, rate } = tapsDesign(readImpulseResponse(bytes), channel);
    return { impulse: taps, rate };
  };
  return within([], read, path);
}

/** What `{ file, channel }` stands for. */
function readReference(
  { file, channel, ...others }: Record<string, unknown>,
  folder: string,
  read: (path: string, channel: unknown) => unknown,
): unknown {
  if (typeof file !== "string") refuse([], `${quote(file)} is not a path. Give it as text.`);
  if (Object.keys(others).length > 0)
    refuse([], `a design from a file takes no other keys but channel. Remove ${Object.keys(others).join(", ")}.`);
  return read(isAbsolute(file) ? file : join(folder, file), channel);
}

/** A method's parameters, with `target: { file }` and `design: { file }` replaced by what those files hold. */
export function withInnerFiles(params: Record<string, unknown>, folder: string): Record<string, unknown> {
  const resolved = { ...params };
  for (const [key, read] of Object.entries({ target: readTargetFile, design: readDesignFile })) {
    const inner = params[key];
    if (!isMap(inner)) continue;
    resolved[key] =
      inner.file === undefined
        ? within([key], () => withInnerFiles(inner, folder))
        : within([key, "file"], () => readReference(inner, folder, read));
  }
  return resolved;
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

/** A node's `design`. A preset with conditions also gives it a `$preset` field, from which each stream gets its own. */
function readNodeDesign(reference: Record<string, unknown>, folder: string): { design: unknown; $preset?: Placement } {
  let $preset: Placement | undefined;
  function fromPreset(preset: Preset): unknown {
    const pieces = piecesOf(preset);
    const design = joinPieces(pieces.filter(({ when }) => !when));
    if (pieces.some(({ when }) => when)) $preset = { pieces, written: { design } };
    return design;
  }
  const design = readReference(reference, folder, (path, channel) => readDesignFile(path, channel, fromPreset));
  return { design, ...($preset && { $preset }) };
}

/** The graph with each `design: { file }` replaced by that file's filter. Paths start from `folder`. */
export function withDesignFiles<Spec>(spec: Spec, folder: string): Spec {
  if (!isMap(spec) || !Array.isArray(spec.nodes)) return spec;
  const resolve = (node: unknown, index: number): unknown => {
    if (!isMap(node) || !isMap(node.design)) return node;
    const { design } = node;
    const path = ["nodes", index, "design"];
    if (design.file === undefined)
      return { ...node, design: within(path, () => withInnerFiles(design, folder), "design") };
    return { ...node, ...within([...path, "file"], () => readNodeDesign(design, folder), "design.file") };
  };
  const { nodes } = spec;
  return withOrigin({ ...spec, nodes: citingOrigin(spec, () => nodes.map(resolve)) }, originOf(spec));
}
