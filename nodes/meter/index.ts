export { envelope } from "./envelope.js";
export { meter } from "./level.js";
export { spectrum } from "./spectrum.js";
