/** Every export here is a built-in node type. */

export * from "./adaptive/index.js";
export * from "./audio/index.js";
export * from "./basic/index.js";
export * from "./filter/index.js";
export * from "./meter/index.js";
export * from "./sensor/index.js";
export * from "./smooth/index.js";
export * from "./tiir/index.js";
export * from "./track/index.js";
export * from "./variable/index.js";
