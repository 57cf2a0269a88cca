import { signal } from "../../support/signals.js";

const design = { method: "butterworth", order: 5, cutoff: 3000 };
const isHeard = (sample) => Math.abs(sample) > 1e-9;
/** The middle of a symmetric response. */
const middle = (output) => Math.floor((output.findIndex(isHeard) + output.findLastIndex(isHeard)) / 2);

export default {
  tiir: [
    { params: { design }, edit: { form: "cascade" }, delayOf: (output) => output.findIndex(isHeard) },
    { params: { design, form: "reversed" }, delayOf: (output) => output.findLastIndex(isHeard) },
    { params: { design, form: "sum" }, delayOf: middle },
    { params: { design, form: "sum", shift: 7 }, delayOf: middle },
    { params: { design, form: "cascade" }, edit: { design: { cutoff: 5000 } } },
  ],
  "recursive-window": [
    { params: { shape: "hann", window: 65 }, edit: { window: 33 } },
    { params: { shape: "kay", window: 31 }, edit: { shape: "bartlett" } },
  ],
  "kay-frequency": [
    {
      params: { window: 32 },
      edit: { window: 16 },
      mixes: true,
      // Both parts change sign at once, which is half a turn in one step.
      probe: (frames, at) => signal(frames, (frame) => (frame < at ? 1 : -1)),
    },
  ],
};
