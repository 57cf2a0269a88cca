import { refuse } from "../check/error.js";
import { brief } from "../check/wording.js";
import type { Filter } from "./filter.js";
import { isStable, poleRadius } from "./response.js";

export function checkStable(filter: Filter): void {
  if (isStable(filter)) return;
  refuse(
    [],
    `the filter is unstable: a pole has radius ${brief(poleRadius(filter), 8)}, and all must be below 1. ` +
      "Check the signs (feedback terms are subtracted), and give a high order as sections, not as b and a.",
  );
}
