export { kalman } from "./kalman.js";
