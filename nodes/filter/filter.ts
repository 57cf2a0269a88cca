import { resolveDesign } from "./design-param.js";
import { filterNodeWith } from "./filter-node.js";

export const filter = filterNodeWith(resolveDesign);
