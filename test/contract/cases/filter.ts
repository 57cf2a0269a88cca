const lowpass = { method: "butterworth", order: 8, cutoff: 3000 };
const sharp = { method: "elliptic", order: 5, cutoff: 4000, rippleDb: 0.5, attenuationDb: 40 };
const fir = (taps) => ({ method: "window", taps, cutoff: 5000 });

/** An IIR filter has group delay but no latency: it starts to answer at once. */
const onset = (output) => output.findIndex((sample) => sample !== 0);

export default {
  filter: [
    { params: { design: lowpass }, edit: { design: { cutoff: 500 } }, delayOf: onset },
    { params: { design: lowpass }, edit: { design: fir(301) }, channels: 1, delayOf: onset },
    {
      params: { design: lowpass, arithmetic: "f32", start: "steady" },
      edit: { bypass: true },
      channels: 5,
      delayOf: onset,
    },
    { params: { design: lowpass, missing: "skip" }, edit: { missing: "hold" }, delayOf: onset },
    { params: { design: fir(31) }, edit: { design: { taps: 401 } } },
    { params: { design: fir(31), arithmetic: "f32", missing: "skip", start: "steady" }, edit: { design: lowpass } },
    { params: { design: fir(701), start: "steady" }, edit: { design: { cutoff: 900 } } },
    { params: { design: fir(10301) }, frames: 13000, channels: 1 },
    { params: { design: lowpass, structure: "lattice" }, edit: { structure: "min-noise" }, delayOf: onset },
    {
      params: { design: sharp, structure: "one-multiplier-lattice", arithmetic: "q31", start: "steady" },
      edit: { design: { cutoff: 5000 } },
      delayOf: onset,
    },
    {
      params: { design: sharp, structure: "error-feedback", arithmetic: "q15", missing: "skip" },
      edit: { structure: "two-allpass", arithmetic: "f32" },
      delayOf: onset,
    },
    { params: { design: fir(31), arithmetic: "q15" }, edit: { arithmetic: "f64" } },
  ],
  "block-filter": [
    { params: { design: sharp, decimate: 4, block: 4 }, edit: { design: { cutoff: 2000 } }, delayOf: onset },
    {
      params: { design: sharp, decimate: 2, block: 8, arithmetic: "q15" },
      edit: { arithmetic: "f32" },
      delayOf: onset,
    },
    { params: { design: sharp, arithmetic: "f32" }, edit: { block: 3 }, delayOf: onset },
    { params: { design: sharp, decimate: 2, block: 6, start: "steady" }, edit: { block: 4 }, delayOf: onset },
  ],
  decimate: [{ params: { factor: 4 }, edit: { passband: 0.8 } }],
  resample: [
    { params: { rate: 44100 } },
    { params: { rate: 48005 }, edit: { passband: 0.8 } },
    { params: { up: 3, down: 2, start: "steady" }, edit: { attenuationDb: 60 } },
  ],
};
