import { noise, signal } from "../../support/signals.js";

const atStep = { delayOf: (output) => output.findIndex((sample) => sample > 0) };
const swaying = (frames, seed) => noise(frames, seed).map((draw, frame) => Math.sin(frame / 9) + 0.2 * draw);

export default {
  integrate: [
    { params: {}, edit: { leak: 100 }, ...atStep },
    { params: { leak: 500 }, timed: true, gaps: true, ...atStep },
  ],
  threshold: [
    { params: { level: 0.5, hysteresis: 0.2 }, edit: { level: 0 } },
    {
      params: { level: 0.3, hold: 1e-4 },
      gaps: true,
      input: swaying,
      probe: (frames, at) => signal(frames, (frame) => (frame < at - 5 ? 0 : 1)),
    },
    {
      params: { level: -0.3, direction: "below", hold: 1e-9 },
      timed: true,
      probe: (frames, at) => signal(frames, (frame) => (frame < at - 1 ? 0 : -1)),
    },
  ],
  peaks: [
    { params: { height: 0.5, distance: 10 }, edit: { distance: 20 }, gaps: true },
    { params: { prominence: 0.5, distance: 5, lag: 6 }, edit: { lag: 30 }, timed: true, gaps: true, input: swaying },
    { params: { prominence: 0.7, wlen: 21 }, edit: { prominence: 0.3 } },
  ],
  expression: [
    { params: { outputs: { size: "sqrt(in[0]^2 + in[1]^2)" } }, edit: { outputs: { size: "in[0]" } }, mixes: true },
    {
      params: {
        outputs: { a: "sin(in[0]) + tanh(in[0] % 2)", b: "atan2(a, exp(in[1])) + abs(in[1])^1.5" },
        keep: true,
      },
      timed: true,
      gaps: true,
    },
  ],
};
