import { noise } from "../../support/signals.js";

const fir = { method: "variable-fir", taps: 21, cutoff: [3000, 9000], transition: 8000 };
const allpass = { method: "variable-allpass", order: 8, pass: 16000 };
const plane = { method: "fir-2d", taps: 15, channels: 3, mask: { shape: "circle", pass: 6000, stop: 16000 } };
const small = (frames, seed) => noise(frames, seed).map((sample) => 0.6 * sample);

export default {
  "variable-filter": [
    { params: { design: fir, cutoff: 4000, delay: 0.2 }, edit: { cutoff: 8000 } },
    {
      params: { design: fir, cutoff: 6000 },
      edit: { design: { taps: 31 } },
      connect: ["cutoff", "delay"],
      input: small,
    },
    { params: { design: allpass, delay: -0.3 }, edit: { design: { order: 12 } } },
    { params: { design: allpass }, edit: { delay: 0.1 }, connect: ["delay"], input: small },
  ],
  "array-filter": [
    { params: { design: plane }, edit: { design: { taps: 21 } }, channels: 5, mixes: true },
    { params: { design: plane, edges: "mirror" }, edit: { edges: "hold" }, mixes: true },
  ],
};
