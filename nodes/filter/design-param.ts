import { within } from "../../src/check/error.js";
import { type DesignSpec, designFilter, findMethod } from "../../src/design/design-filter.js";
import type { Filter } from "../../src/design/filter.js";
import { checkStable } from "../../src/design/stability.js";
import type { NodeContext } from "../../src/graph/node.js";
import { LruCache } from "../../src/kernel/wasm/cache.js";
import type { Design } from "./design-schema.js";

/**
 * Many streams share one graph file, and a reset or a restore makes every node again. This spares them designing again.
 */
const designs = new LruCache<Filter>("designs", 256);

/** The stable filter that a `design` parameter stands for at the node's rate. */
export function resolveDesign(design: Design, context: NodeContext): Filter {
  return within(["design"], () => {
    const needsRate = "method" in design && findMethod(design.method).needsRate;
    const rate = needsRate ? context.rate : Object.values(context.inputs)[0].rate;
    const make = (): Filter => {
      const filter = designFilter(design as DesignSpec | Filter, { rate });
      checkStable(filter);
      return filter;
    };
    const filter = needsRate ? designs.get(JSON.stringify([design, rate]), make) : make();
    for (const warning of filter.report?.warnings ?? []) context.warn(warning);
    return filter;
  });
}
