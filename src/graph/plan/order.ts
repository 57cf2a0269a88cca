import { refuse } from "../../check/error.js";
import { stronglyConnected } from "../../math/components.js";
import { type WiredNode, withinNode } from "./wiring.js";

/** One node, or all the nodes of a feedback loop. */
export interface Group {
  /** In running order. In a loop the delays come first, since their output is already known. */
  nodes: WiredNode[];
  isLoop: boolean;
}

const feedersOf = (node: WiredNode): WiredNode[] => [...node.sources.values()].flatMap((source) => source.node ?? []);

const isCycle = (nodes: readonly WiredNode[], feeders: (node: WiredNode) => WiredNode[]): boolean =>
  nodes.length > 1 || feeders(nodes[0]).includes(nodes[0]);

/** The nodes in an order in which each runs after what feeds it. */
export function runningOrder(nodes: readonly WiredNode[]): Group[] {
  return stronglyConnected(nodes, feedersOf).map((members) =>
    isCycle(members, feedersOf) ? { nodes: orderLoop(members), isLoop: true } : { nodes: members, isLoop: false },
  );
}

function orderLoop(members: readonly WiredNode[]): WiredNode[] {
  const delays = members.filter(({ definition }) => definition.closesLoops);
  const others = members.filter((node) => !delays.includes(node));
  const feedersAmongOthers = (node: WiredNode): WiredNode[] =>
    feedersOf(node).filter((feeder) => others.includes(feeder));
  const groups = stronglyConnected(others, feedersAmongOthers);
  const cycle = groups.find((group) => isCycle(group, feedersAmongOthers))?.toSorted((a, b) => a.index - b.index);
  if (cycle) {
    const ids = cycle.map(({ id }) => `"${id}"`).join(", ");
    withinNode(cycle[0], () =>
      refuse("from", `the loop through ${ids} has no delay. Put a delay node of at least one sample in it.`),
    );
  }
  return [...delays, ...groups.flat()];
}
