/** The entry of dist/tapline.min.js, which a plain script tag loads as the global `Tapline`. */
export { createAudioNode } from "./audio.js";
export { connect } from "./client.js";
export * from "./index.js";
