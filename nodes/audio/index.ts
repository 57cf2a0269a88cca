export { dehum } from "./dehum.js";
export { denoise } from "./denoise.js";
export { compressor, gate } from "./dynamics.js";
export { limiter } from "./limiter.js";
