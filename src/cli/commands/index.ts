/** Every export here is a command. */
export { apply } from "./apply.js";
export { check } from "./check.js";
export { design } from "./design.js";
export { list } from "./list.js";
export { run } from "./run.js";
