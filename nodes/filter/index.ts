export { blockFilter } from "./block-filter.js";
export { filter } from "./filter.js";
export { decimate, interpolate, resample } from "./rate.js";
