/** Zhao and Lai's examples, with their first axis as the channels for a fan and as time for an ellipse. */
import { fir2d } from "tapline/design";
import { expect } from "vitest";
import { decibels, expectRelative, most, reached, responseAt, total } from "./measure.js";

const SOLVERS = { I: "fixed-point", II: "relaxed", CG: "conjugate-gradients" };
const midpoints = (length) => Array.from({ length: 4 * length }, (_, index) => (index + 0.5) / (4 * length));

function maskOf({ type, pass_axes, stop_axes, beta, offset }) {
  const slope = Math.tan(Math.PI * beta);
  if (type === "fan") {
    return {
      mask: { shape: "fan", speed: 1 / slope, transition: offset },
      passes: (t, s) => s <= slope * t,
      stops: (t, s) => s >= slope * t + offset,
    };
  }
  const radius = (axes, t, s) => Math.hypot(t / axes[0], s / axes[1]);
  return {
    mask: { shape: "ellipse", pass: pass_axes, stop: stop_axes },
    passes: (t, s) => radius(pass_axes, t, s) <= 1,
    stops: (t, s) => radius(stop_axes, t, s) >= 1,
  };
}

export function expectAsPublished({ parameters: { N1, N2, shape, stop_weight }, recomputed }, algorithm) {
  const { mask, passes, stops } = maskOf(shape);
  const filter = fir2d({
    taps: N1,
    channels: N2,
    mask,
    stopWeight: stop_weight,
    solver: SOLVERS[algorithm],
    spacing: 0.5,
    rate: 2,
  });
  const errors = { pass: [], stop: [] };
  for (const time of midpoints(N1)) {
    const across = filter.plane.map((taps) => responseAt(taps, time / 2, (N1 - 1) / 2).re);
    for (const space of midpoints(N2)) {
      const { re } = responseAt(across, space / 2, (N2 - 1) / 2);
      if (passes(time, space)) errors.pass.push(Math.abs(re - 1));
      if (stops(time, space)) errors.stop.push(Math.abs(re));
    }
  }
  const { iterations, R, Ep, As_dB } = recomputed[algorithm];
  const squares = (values) => total(values.map((value) => value ** 2));
  expect(Math.abs(reached(filter, "iterations") - iterations)).toBeLessThanOrEqual(1);
  expectRelative((squares(errors.pass) + stop_weight * squares(errors.stop)) / recomputed.E - 1, R, 0.02);
  expectRelative(most(errors.pass), Ep, 0.001);
  expect(Math.abs(decibels(most(errors.stop)) + As_dB)).toBeLessThan(0.003);
}

export const runsOf = (cases) =>
  cases.flatMap((entry) =>
    Object.keys(SOLVERS)
      .filter((name) => entry.recomputed[name])
      .map((name) => [entry.id, name, entry]),
  );
