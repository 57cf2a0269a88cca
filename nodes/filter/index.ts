export { filter } from "./filter.js";
export { decimate, interpolate, resample } from "./rate.js";
