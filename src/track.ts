/** The `tapline/track` entry: what the `kalman` and `structural-observer` nodes cannot do from a graph file. */
export { fitNoise, type NoiseFit } from "../nodes/track/fit-noise.js";
export { defineTracker, type NonlinearModel } from "../nodes/track/nonlinear.js";
export { kalmanFilter, kalmanSmooth, type Track, type TrackOptions } from "../nodes/track/recording.js";
export { steadyGain } from "../nodes/track/structure.js";
