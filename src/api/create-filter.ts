/** One designed filter as a graph. It imports no design method and no other node, which keeps a browser's bundle small. */
import { filterNodeWith } from "../../nodes/filter/filter-node.js";
import type { Filter } from "../design/filter.js";
import { loadDesign } from "../design/saved.js";
import { checkStable } from "../design/stability.js";
import { Graph } from "../graph/graph.js";
import type { FilterOptions } from "./filter-array.js";

const readyFilter = filterNodeWith((design) => {
  const filter = loadDesign(design);
  checkStable(filter);
  return filter;
});

/** Its node is named `filter`, and is retuned with another designed filter: `update("filter", { design })`. */
export function createFilter(
  design: Filter,
  { channels, ...params }: Omit<FilterOptions, "rate"> & { channels?: number } = {},
): Graph<"out"> {
  return new Graph({ nodes: [{ ...params, type: "filter", design }] }, { rate: design?.rate, channels }, [readyFilter]);
}
