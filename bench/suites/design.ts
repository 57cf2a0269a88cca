import { spawnSync } from "node:child_process";
import {
  equationError,
  fir2d,
  leastSquares,
  parallelFit,
  remez,
  smallError,
  variableAllpass,
  variableFir,
} from "tapline/design";
import { noise, printTimes, printVerdict, race, tapline, time } from "../measure.js";

const milliseconds = (task, rounds = 3) => time({ task }, 1e6, { rounds, milliseconds: 50 }).task;
const lowpass = (pass, stop, top = 0.5) => [
  { from: 0, to: pass, gain: 1 },
  { from: stop, to: top, gain: 0 },
];

function report(title, times, goal) {
  printTimes(title, times, "ms");
  const ratio = times.SciPy ? `, ${(times.tapline / times.SciPy).toFixed(1)} times SciPy's` : "";
  printVerdict(`${times.tapline.toFixed(0)} ms${ratio}`, `under ${goal} ms`, times.tapline < goal);
}

/** Tapline's time includes its dense check, which SciPy does not make. */
function besideScipy(title, design, call, tolerance) {
  const script = `
import json, timeit, scipy.signal as s
run = lambda: ${call}
print(json.dumps([min(timeit.repeat(run, number=1, repeat=7)), run().tolist()]))`;
  const python = spawnSync("python3", ["-c", script]);
  const times = { tapline: milliseconds(design) };
  if (python.status === 0) {
    const [seconds, taps] = JSON.parse(python.stdout);
    if (!design().taps.every((tap, index) => Math.abs(tap - taps[index]) < tolerance))
      throw new Error(`SciPy gives other taps for ${title}`);
    times.SciPy = 1e3 * seconds;
  }
  report(title, times, 100);
}

besideScipy(
  "remez, 501 taps",
  () => remez({ taps: 501, bands: lowpass(0.1, 0.11), rate: 1 }),
  "s.remez(501, [0, .1, .11, .5], [1, 0], fs=1)",
  1e-5,
);
besideScipy(
  "least-squares, 1001 taps",
  () => leastSquares({ taps: 1001, bands: lowpass(0.1, 0.105), rate: 1 }),
  "s.firls(1001, [0, .1, .105, .5], [1, 1, 0, 0], fs=1)",
  1e-8,
);

const rate = 2;
const decaying = noise(1, 1024)[0].map((sample, frame) => sample * Math.exp(-frame / 48));
const examples = {
  "Hibler, 921 taps": () => smallError({ taps: 921, cutoff: 6 / 920, rate }),
  "least squares with a null": () => leastSquares({ taps: 31, bands: lowpass(0.28, 0.32, 1), nulls: 0.5, rate }),
  "Deng's variable FIR": () =>
    variableFir({
      taps: 31,
      cutoff: [0.1, 0.42],
      transition: 0.24,
      grid: { frequencies: 51, cutoffs: 17, delays: 11 },
      rate,
    }),
  "Deng's all-pass": () => variableAllpass({ order: 35, pass: 0.9, rate }),
  "Zhao and Lai, 71 by 81": () =>
    fir2d({
      taps: 71,
      channels: 81,
      spacing: 0.5,
      stopWeight: 0.25,
      mask: { shape: "ellipse", pass: [0.4, 0.5], stop: [0.45, 0.55] },
      rate,
    }),
  "Nakamoto and Ohno's differentiator": () =>
    equationError({
      numeratorOrder: 17,
      denominatorOrder: 17,
      type: "differentiator",
      delay: 15.5,
      bands: [{ from: 0, to: 1, gain: 1 }],
      rate,
    }),
  "Maestre, 12 warped poles": () =>
    parallelFit({
      target: { impulse: decaying.subarray(0, 512) },
      poles: 12,
      warp: 0.75,
      initial: "uniform",
      error: "log-spectral",
      rate,
    }),
};
for (const [title, design] of Object.entries(examples)) report(title, { tapline: milliseconds(design, 1) }, 2000);
report(
  "parallel fit, 20 poles",
  { tapline: milliseconds(() => parallelFit({ target: { impulse: decaying }, poles: 20, rate }), 1) },
  10000,
);

// A tap too small to matter hides the half-band pattern.
const { taps } = remez({ taps: 127, bands: lowpass(0.225, 0.275), rate: 1 });
const dense = taps.map((tap) => tap || 1e-30);
for (const type of ["decimate", "interpolate"]) {
  const contenders = {
    "half-band": tapline([{ type, factor: 2, taps }]),
    "no zero taps": tapline([{ type, factor: 2, taps: dense }]),
  };
  printTimes(`${type} by 2, 127 taps`, race(contenders));
}
