export { envelope } from "./envelope.js";
export { hilbertEnvelope } from "./hilbert-envelope.js";
export { meter } from "./level.js";
export { spectrum } from "./spectrum.js";
