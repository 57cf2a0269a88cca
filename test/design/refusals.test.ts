import { TaplineError } from "tapline";
import { designFilter } from "tapline/design";
import { expect, test } from "vitest";
import { graphOf } from "../support/signals.js";

const band = (from, to, gain, rest) => ({ from, to, gain, ...rest });
const lowpass = [band(0, 100, 1), band(200, 500, 0)];
const tight = [band(0, 100, 1, { tolerance: 1e-4 }), band(110, 500, 0, { tolerance: 1e-4 })];
const variable = { method: "variable-fir", taps: 21, cutoff: [50, 150], transition: 150 };

test.each(
  ["remez", "least-squares"]
    .flatMap((method) =>
      [
        [{ bands: [band(0, 200, 1), band(150, 500, 0)] }, /bands\[1\].from: 150 Hz overlaps .* Start it above/],
        [{ bands: lowpass.toReversed() }, /bands\[1\].from: .* rising order/],
        [{ bands: [band(100, 0.5, 1)] }, /bands\[0\].to: 0.5 Hz is not above from/],
        [{ bands: [band(0, 600, 1)] }, /End the band at 500 Hz/],
        [{ bands: [band(0, 100, 0)] }, /every gain is 0/],
        [{ bands: [{ from: 0, to: 100 }] }, /bands\[0\].gain: this is required/],
        [
          { taps: 30, bands: [band(0, 100, 0), band(200, 500, 1)] },
          /taps: 30 symmetric taps force the gain to 0 at 500 Hz.* Use 31 taps/,
        ],
        [{ type: "differentiator", bands: [band(0, 500, 1)] }, /31 antisymmetric taps .* Use 32 taps/],
        [{ type: "hilbert", bands: [band(0, 400, 1)] }, /no gain at 0 Hz. Start/],
        [{ bands: tight }, /Use more/],
      ].map(([params, message]) => [{ method, taps: 31, ...params }, message]),
    )
    .concat([
      [{ method: "remez", bands: lowpass }, /bands\[0\]: it has no limit/],
      [{ method: "remez", taps: 31, bands: [band(0, 100, 1), band(100, 500, 0)] }, /Leave a gap/],
      [{ method: "remez", bands: [tight[0], { ...tight[1], from: 100.01 }] }, /they need about \d{6}/],
      [
        { method: "least-squares", taps: 31, bands: lowpass, nulls: 50, constraints: [{ frequency: 50, gain: 1 }] },
        /conflict/,
      ],
      [{ method: "least-squares", taps: 31, bands: lowpass, delay: 31 }, /Give at most 30/],
      [
        { method: "least-squares", taps: 31, target: { frequency: [0, 100], gain: [1] } },
        /target.gain: it has 1 values/,
      ],
      [{ method: "half-band", pass: 200, taps: 33 }, /Use 35/],
      [{ method: "maximally-flat", taps: 21, zeros: 5 }, /even number from 2 to 20/],
      [{ method: "small-error", taps: 21, cutoff: 400 }, /Lower the cut-off/],
      [{ method: "minimum-phase", design: { method: "notch", frequency: 50 } }, /design: this is an IIR design/],
      [
        { method: "equation-error", numeratorOrder: 8, denominatorOrder: 4, bands: lowpass },
        /bands\[0\].delay: this is required/,
      ],
      [{ method: "parallel-fit", poles: 4, target: { impulse: [0, 0] } }, /0 everywhere/],
      [
        { method: "parallel-fit", poles: 4, target: { impulse: [1], rate: 8000 } },
        /at 8000 Hz, but the design is for 1000 Hz/,
      ],
      [
        { method: "parallel-fit", poles: 4, target: { frequency: [9, 5], gain: [1, 1] } },
        /target.frequency\[1\].*rising/,
      ],
      [{ ...variable, cutoff: [50, 400] }, /transition: .* 550 Hz/],
      [
        {
          method: "variable-allpass",
          order: 35,
          pass: 450,
          range: [-0.99, 0.5],
          delayWeights: [{ from: -0.5, to: 0.5, weight: 1 }],
        },
        /unstable at a delay of -0.99.* Narrow the range/,
      ],
      [
        { method: "fir-2d", taps: 9, channels: 9, mask: { shape: "circle", pass: 200, stop: 100 } },
        /mask.stop: .* set invert/,
      ],
      [
        { method: "fir-2d", taps: 9, channels: 9, mask: { shape: "circle", pass: 1, stop: 100 } },
        /Widen the pass region/,
      ],
    ]),
)("%j is refused with a remedy", (spec, message) => {
  const attempt = () => designFilter(spec, { rate: 1000 });
  expect(attempt).toThrow(message);
  expect(attempt).toThrow(TaplineError);
});

test.each([
  [
    { type: "variable-filter", design: variable, cutoff: 300 },
    /cutoff: 300 is outside the design's range of 50 to 150/,
  ],
  [{ type: "variable-filter", design: { method: "notch", frequency: 50 } }, /fixed filter/],
  [{ type: "array-filter", design: variable }, /Design it with fir-2d/],
  [{ type: "decimate", factor: 2, design: { method: "notch", frequency: 50 } }, /Give an FIR one/],
])("the node %j is refused with a remedy", (node, message) => {
  expect(() => graphOf(node, { rate: 1000 })).toThrow(message);
});
