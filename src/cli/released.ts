import { builtInNodes } from "../api/create-graph.js";
import { type AnyGraphSpec, settingsOf } from "../graph/spec.js";

/**
 * A graph with each improved node as the first release wrote it. Checkpoints are known by this form, so that those of a
 * ready-made graph outlive its improvement.
 */
export function asReleased(spec: AnyGraphSpec): AnyGraphSpec {
  const nodes = spec.nodes.map((node) => {
    const definition = builtInNodes.find(({ type }) => type === node.type);
    const { id, type, from } = node;
    const settings = settingsOf(node);
    return { id, from, ...(definition?.asReleased?.(settings) ?? settings), type: definition?.releasedType ?? type };
  });
  const inputs = Object.entries(spec.inputs ?? {}).map(([name, { find: _find, ...input }]) => [name, input]);
  return { ...spec, nodes, inputs: spec.inputs && Object.fromEntries(inputs) };
}
