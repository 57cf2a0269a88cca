export { kalman } from "./kalman.js";
export { structuralObserver } from "./structural-observer.js";
