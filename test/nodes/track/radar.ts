/** Nonlinear trackers whose own functions allocate nothing, for the allocation test. */
import { defineTracker } from "tapline/track";

const reading = new Float64Array(2);
const motion = [Float64Array.of(1, 0), Float64Array.of(0, 1)];
const radar = {
  states: ["position", "speed"],
  angles: [1],
  transition(x, seconds) {
    x[0] += seconds * x[1];
    return x;
  },
  measure(x) {
    reading[0] = x[1] + 0.1 * x[0];
    reading[1] = Math.atan2(x[0], 2);
    return reading;
  },
};

export default [
  defineTracker("numeric", radar),
  defineTracker("given", {
    ...radar,
    transitionJacobian(_, seconds) {
      motion[0][1] = seconds;
      return motion;
    },
  }),
];
