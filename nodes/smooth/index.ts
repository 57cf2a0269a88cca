export { exponential, movingAverage } from "./average.js";
export { fractionalDelay } from "./fractional-delay.js";
export { hampel, movingMedian } from "./median.js";
export { savgol } from "./savgol.js";
export { whittaker } from "./whittaker.js";
