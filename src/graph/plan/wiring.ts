/** Resolves a graph's names into nodes and the sources that feed them. */
import { type Path, refuse, TaplineError, within } from "../../check/error.js";
import { brief, quote, suggest } from "../../check/wording.js";
import type { NodeDefinition } from "../node.js";
import type { Placement } from "../preset/placement.js";
import { type AnyGraphSpec, type From, type Settings, settingsOf } from "../spec.js";

/** An output port of a node, or an input of the graph. */
export interface Source {
  /** As `from` names it. */
  name: string;
  node: WiredNode | undefined;
  port: string;
}

export interface WiredNode {
  id: string;
  /** Its place in the graph file. */
  index: number;
  definition: NodeDefinition;
  settings: Settings;
  placement: Placement | undefined;
  /** By input port. */
  sources: Map<string, Source>;
}

export interface Wiring {
  inputs: string[];
  nodes: WiredNode[];
  outputs: Map<string, Source>;
}

/** Runs `work`, and names the node in any mistake that it finds. */
export function withinNode<Result>({ id, index }: Pick<WiredNode, "id" | "index">, work: () => Result): Result {
  return within(["nodes", index], work, `node "${id}"`);
}

export function inputNames(spec: AnyGraphSpec): string[] {
  return Object.keys(spec.inputs ?? { in: {} });
}

export function resolveWiring(spec: AnyGraphSpec, definitions: readonly NodeDefinition[]): Wiring {
  const inputs = inputNames(spec);
  const nodes = spec.nodes.map((node, index): WiredNode => {
    const id = String(node.id);
    const definition = withinNode({ id, index }, () => findDefinition(node.type, definitions));
    return { id, index, definition, settings: settingsOf(node), placement: node.$preset, sources: new Map() };
  });
  checkNames(inputs, nodes);

  const resolve = (name: string, path: Path): Source => within(path, () => resolveSource(name, inputs, nodes));
  for (const node of nodes) {
    withinNode(node, () => {
      const before = nodes[node.index - 1]?.id ?? inputs[0];
      for (const [port, name, path] of connections(node.definition, spec.nodes[node.index].from, before)) {
        node.sources.set(port, resolve(name, path));
      }
    });
  }

  const outputs = Object.entries(spec.outputs ?? { out: nodes[nodes.length - 1].id });
  if (outputs.length === 0) refuse("outputs", "this is empty. Name at least one output, or remove the key.");
  const sources = new Map(outputs.map(([name, from]) => [name, resolve(from, ["outputs", name])]));

  // A graph of sources alone has no use for the default input.
  const takesInput = [sources, ...nodes.map((node) => node.sources)].some((map) =>
    [...map.values()].some(({ node }) => !node),
  );
  return { inputs: spec.inputs || takesInput ? inputs : [], nodes, outputs: sources };
}

export function findDefinition(type: string, definitions: readonly NodeDefinition[]): NodeDefinition {
  const types = definitions.map((definition) => definition.type);
  return (
    definitions[types.lastIndexOf(type)] ?? refuse("type", `unknown node type ${quote(type)}. ${suggest(type, types)}`)
  );
}

function checkNames(inputs: readonly string[], nodes: readonly WiredNode[]): void {
  const named = [
    ...inputs.map((name) => ({ name, path: ["inputs", name] })),
    ...nodes.map(({ id, index }) => ({ name: id, path: ["nodes", index, "id"] })),
  ];
  const taken = new Set<string>();
  for (const { name, path } of named) {
    if (!/^[\p{L}\p{N}][\p{L}\p{N}_ -]*$/u.test(name)) {
      refuse(path, `${quote(name)} cannot be a name. Start with a letter, and use letters, digits, "-" and "_".`);
    }
    if (taken.has(name)) refuse(path, `${quote(name)} is already the name of a node or an input. Choose another.`);
    taken.add(name);
  }
}

/** Each connected port, with the name that feeds it and where the file gives that name. */
function connections(
  definition: NodeDefinition,
  from: From | undefined,
  before: string | undefined,
): [string, string, Path][] {
  const { type, inputs: ports, optionalInputs = [] } = definition;
  if (ports.length === 0) {
    return from === undefined
      ? []
      : refuse("from", `a ${type} node makes its own signal and takes no input. Remove from.`);
  }
  const given =
    from ?? before ?? refuse("from", "the graph has no input to feed this node. Add one, or start with a source.");
  const listed = typeof given === "string" || Array.isArray(given);
  const entries = Object.entries(typeof given === "string" ? [given] : given).map(
    ([key, name]): [string, string, Path] => {
      if (!listed) return [key, name, ["from", key]];
      return [
        ports === "any" ? key : (ports[Number(key)] ?? key),
        name,
        typeof given === "string" ? ["from"] : ["from", Number(key)],
      ];
    },
  );
  if (ports === "any") return entries.length > 0 ? entries : refuse("from", "this is empty. List the nodes to take.");

  if (listed && entries.length > ports.length) {
    refuse(
      "from",
      `a ${type} node cannot take ${entries.length} inputs: it has ${ports.join(", ")}. Join them with mix or merge.`,
    );
  }
  for (const [port, , path] of entries) {
    if (!ports.includes(port)) refuse(path, `a ${type} node has no input ${quote(port)}. ${suggest(port, ports)}`);
  }
  const required = ports.filter((port) => !optionalInputs.includes(port));
  const absent = required.find((port) => !entries.some(([connected]) => connected === port));
  if (absent) {
    refuse(
      "from",
      `nothing feeds the input "${absent}". Write from: { ${required.map((port) => `${port}: …`).join(", ")} }.`,
    );
  }
  return entries.sort(([a], [b]) => ports.indexOf(a) - ports.indexOf(b));
}

function resolveSource(name: string, inputs: readonly string[], nodes: readonly WiredNode[]): Source {
  if (inputs.includes(name)) return { name, node: undefined, port: name };
  const [id, ...afterDot] = name.split(".");
  const node = nodes.find((candidate) => candidate.id === id);
  if (!node) {
    const known = [...inputs, ...nodes.map((candidate) => candidate.id)];
    throw new TaplineError(
      `there is no node or input ${quote(inputs.includes(id) ? name : id)}. ${suggest(id, known)}`,
    );
  }
  const { outputs } = node.definition;
  const port = afterDot.length > 0 ? afterDot.join(".") : outputs[0];
  if (!outputs.includes(port))
    throw new TaplineError(`node "${id}" has no output ${quote(port)}. ${suggest(port, outputs)}`);
  return { name, node, port };
}

/** The node that puts the input on an even grid, if there is one. The whole graph then runs on that grid. */
export function findGrid({ nodes, outputs }: Wiring): { node: WiredNode; rate: number | undefined } | undefined {
  const node = nodes.find(({ definition }) => definition.regrids);
  if (!node) return undefined;
  const readsInput = (sources: ReadonlyMap<string, Source>): boolean =>
    [...sources.values()].some((source) => !source.node);
  const rival = nodes.some((other) => other !== node && (other.definition.regrids || readsInput(other.sources)));
  if (!readsInput(node.sources) || rival || readsInput(outputs))
    withinNode(node, () =>
      refuse([], "it must be the only node that reads the graph's input. Put it first, and feed the others from it."),
    );
  const { rate } = node.settings;
  return { node, rate: typeof rate === "number" && rate > 0 && rate < Infinity ? rate : undefined };
}

/** A measured rate may be this much above the grid's that was meant to match it. */
const GRID_LEEWAY = 1.1;

export function gridWarnings(
  { node, rate }: { node: WiredNode; rate: number | undefined },
  inputRate: number | undefined,
): string[] {
  if (rate === undefined || inputRate === undefined || inputRate <= GRID_LEEWAY * rate) return [];
  return [
    `node "${node.id}": its ${brief(rate)} Hz is below the input's ${brief(inputRate)} Hz, so anything above ${brief(rate / 2)} Hz will alias. ` +
      `Remove its rate, and follow it with a resample node with rate: ${brief(rate)}.`,
  ];
}
