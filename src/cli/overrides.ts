import { builtInNodes, createGraph } from "../api/create-graph.js";
import { isMap } from "../check/data.js";
import { refuse, TaplineError, within } from "../check/error.js";
import { originOf, withOrigin } from "../check/origin.js";
import { quote, suggest } from "../check/wording.js";
import { applyPatch, hasKey, merge } from "../graph/edit.js";
import { inputNames } from "../graph/plan/wiring.js";
import type { AnyGraphSpec, AnyNodeSpec, Settings } from "../graph/spec.js";
import { withDesignFiles } from "../hosts/file/design-files.js";
import type { GraphFactory } from "../streams/bind.js";
import { readAssignments, routeToDesign } from "./arguments.js";

/** Makes graphs with the `--set id.key=value` flags merged in, as `update` would merge them. */
export function factoryWith(assignments: readonly string[] = []): GraphFactory {
  const byId = within([], () => readAssignments(assignments), "--set");
  const create = createGraph as GraphFactory;
  if (assignments.length === 0) return create;
  return (spec, options) => {
    refuseSurplusKeys(() => create(spec, options));
    const patch = { nodes: within([], () => patchesByIndex(spec, byId), "--set") };
    const locate = originOf(spec);
    return applyPatch({ nodes: { ...spec.nodes } }, patch, (merged) => {
      const nodes = Object.values(merged.nodes as Record<number, AnyNodeSpec>).map(preferDesignFile);
      const edited = withOrigin(
        { ...spec, nodes },
        locate && ((path) => (path.length > 2 && hasKey(patch, path) ? "--set" : locate(path))),
      );
      return create(withDesignFiles(edited, "."), options);
    });
  };
}

/**
 * Merges the flags into a graph file, for a command that makes its graphs later, when their rate and channels are
 * known.
 */
export function withSettings(spec: AnyGraphSpec, assignments: readonly string[] = []): AnyGraphSpec {
  const patches = within([], () => patchesByIndex(spec, readAssignments(assignments)), "--set");
  const nodes = spec.nodes.map((node, index) => preferDesignFile(merge(node, patches[index] ?? {}) as AnyNodeSpec));
  return withDesignFiles(withOrigin({ ...spec, nodes }, originOf(spec)), ".");
}

/** The flags may mend a bad value in the file, but a misspelt key there must not pass for one that they outdate. */
function refuseSurplusKeys(createUnedited: () => void): void {
  try {
    createUnedited();
  } catch (error) {
    if (!(error instanceof TaplineError) || error.surplus.length > 0) throw error;
  }
}

function patchesByIndex({ nodes }: AnyGraphSpec, byId: Settings): Record<number, Settings> {
  const ids = nodes.map(({ id }) => String(id));
  return Object.fromEntries(
    Object.entries(byId).map(([id, settings]) => {
      const index = ids.indexOf(id);
      if (index < 0) refuse([], `the graph has no node ${quote(id)}. ${suggest(id, ids)}`);
      if (!isMap(settings)) refuse([], `${quote(id)} names no parameter. Write ${id}.key=value.`);
      const definition = builtInNodes.find(({ type }) => type === nodes[index].type);
      return [index, definition ? routeToDesign(settings, definition) : settings];
    }),
  );
}

/** Setting `design.file` replaces the whole design, where other keys are merged into it. */
function preferDesignFile(node: AnyNodeSpec): AnyNodeSpec {
  const { design } = node;
  return isMap(design) && "file" in design && ("method" in design || "kind" in design)
    ? { ...node, design: { file: design.file } }
    : node;
}

/** The graph with an even-grid node on its input. It is listed last, so that the other nodes keep their lines in messages. */
export function onEvenGrid(spec: AnyGraphSpec): AnyGraphSpec {
  const [input, ...others] = inputNames(spec);
  if (others.length > 0) refuse([], "--even-grid takes a graph with one input. Merge its inputs into one.");
  const id = "even-grid";
  const rewire = (source: string): string => (source === input ? id : source);
  const nodes = spec.nodes.map(({ from, ...node }, index): AnyNodeSpec => {
    if (from === undefined) return index === 0 ? { ...node, from: id } : node;
    if (typeof from === "string") return { ...node, from: rewire(from) };
    const entries = Object.entries(from).map(([port, source]) => [port, rewire(source)]);
    return { ...node, from: Array.isArray(from) ? from.map(rewire) : Object.fromEntries(entries) };
  });
  const outputs = spec.outputs ?? { out: String(nodes[nodes.length - 1].id) };
  return withOrigin({ ...spec, nodes: [...nodes, { id, type: id, from: input }], outputs }, originOf(spec));
}
