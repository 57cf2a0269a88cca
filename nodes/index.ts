/** Every export here is a built-in node type. */
export * from "./basic/index.js";
export * from "./filter/index.js";
export * from "./meter/index.js";
