export { tiir } from "./tiir.js";
export { kayFrequency, recursiveWindow } from "./windows.js";
