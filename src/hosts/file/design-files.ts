import { isAbsolute, join } from "node:path";
import { refuse, within } from "../../check/error.js";
import { citingOrigin, originOf, withOrigin } from "../../check/origin.js";
import { isMap } from "../../check/parse.js";
import { quote } from "../../check/wording.js";
import type { Filter } from "../../design/filter.js";
import { loadDesign } from "../../design/saved.js";
import { readText } from "./system.js";

export function readDesignFile(path: string): Filter {
  const text = readText(path);
  return within([], () => loadDesign(parseJson(text)), path);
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
    const { file, ...others } = node.design;
    return within(
      ["nodes", index, "design", "file"],
      () => {
        if (typeof file !== "string") refuse([], `${quote(file)} is not a path. Give it as text.`);
        if (Object.keys(others).length > 0)
          refuse([], `a design from a file takes no other keys. Remove ${Object.keys(others).join(", ")}.`);
        return { ...node, design: readDesignFile(isAbsolute(file) ? file : join(folder, file)) };
      },
      "design.file",
    );
  };
  const { nodes } = spec;
  return withOrigin({ ...spec, nodes: citingOrigin(spec, () => nodes.map(resolve)) }, originOf(spec));
}
