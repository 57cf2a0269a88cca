import * as z from "zod";
import { isMap } from "../../src/check/data.js";
import type { DesignSpec } from "../../src/design/design-filter.js";
import type { Filter } from "../../src/design/filter.js";

export type Design = DesignSpec | Filter | { file: string };

/** The `design` parameter. `resolveDesign` checks what is inside it, once the rate is known. */
export const designSchema = z
  .custom<Design>(isMap, { error: "this needs a design. Give a map such as { method: notch, frequency: 50 }." })
  .meta({ description: "A method with its parameters, or { file } for a saved design.", $ref: "#/$defs/design" });
