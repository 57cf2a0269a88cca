export { movingAverage } from "./average.js";
export { exponential } from "./exponential.js";
export { fractionalDelay } from "./fractional-delay.js";
export { hampel, movingMedian } from "./median.js";
export { oneEuro } from "./one-euro.js";
export { savgol } from "./savgol.js";
export { whittaker } from "./whittaker.js";
