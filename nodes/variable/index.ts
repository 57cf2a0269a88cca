export { arrayFilter } from "./array-filter.js";
export { variableFilter } from "./variable-filter.js";
