export { delay } from "./delay.js";
export { evenGrid } from "./even-grid.js";
export { gain, matrix, mix, multiply } from "./mixing.js";
export { merge, select } from "./routing.js";
export { limit, rectify } from "./shaping.js";
export { noise, sweep, tone } from "./sources.js";
