import * as z from "zod";
import { within } from "../../src/check/error.js";
import { isMap } from "../../src/check/parse.js";
import { checkStable, type DesignSpec, designFilter, findMethod } from "../../src/design/design-filter.js";
import type { Filter } from "../../src/design/filter.js";
import { canonical } from "../../src/graph/edit.js";
import type { NodeContext } from "../../src/graph/node.js";
import { Memo } from "../../src/kernel/memo.js";

export type Design = DesignSpec | Filter | { file: string };

/** The `design` parameter. `resolveDesign` checks what is inside it, once the rate is known. */
export const designSchema = z
  .custom<Design>(isMap, { error: "this needs a design. Give a map such as { method: notch, frequency: 50 }." })
  .meta({ description: "A method with its parameters, or { file } for a saved design.", $ref: "#/$defs/design" });

/** Many streams share one graph file, and a reset or restore makes every node again. None of them designs twice. */
const remembered = new Memo<Filter>("designs", 256);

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
    return needsRate ? remembered.get(canonical([design, rate]), make) : make();
  });
}
