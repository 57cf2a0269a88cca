import * as z from "zod";
import { RunError, refuse } from "../../check/error.js";
import { brief } from "../../check/wording.js";
import { largest, linspace, sum, times } from "../../math/arrays.js";
import { type FirFilter, firFilter } from "../filter.js";
import { defineDesign } from "../method.js";
import { type DesignControl, type DesignReport, inDb } from "../report.js";
import { OVERSHOOT, POOR_FIT } from "../verify/verify.js";
import { type DesiredAt, maskSchema, readMask } from "./masks.js";
import { type Grid, gridOf, midpoints, Plane } from "./plane.js";
import { distance, SOLVERS } from "./solvers.js";

const POINTS_PER_TAP = 4;
const CHECKED_PER_TAP = 8;
const MAX_ITERATIONS = 20000;

const params = z.object({
  taps: z.int().min(1).max(255).describe("The length in time."),
  channels: z.int().min(2).max(255).describe("How many neighbouring channels each output reads."),
  mask: maskSchema.describe(
    "A shape with its sizes: circle or ellipse { pass, stop }, fan { speed, transition }, or free { gain, weight }.",
  ),
  spacing: z.number().positive().default(1).describe("The distance between channels, in the unit that the mask uses."),
  invert: z
    .boolean()
    .default(false)
    .describe("Passes the outside of the shape, and stops the inside. A fan then keeps slow waves."),
  stopWeight: z.number().positive().default(1).describe("How much the squared error counts where the gain is 0."),
  solver: z
    .enum(["conjugate-gradients", "fixed-point", "relaxed"])
    .default("conjugate-gradients")
    .describe("The last two are Zhao and Lai's Algorithms I and II."),
  tolerance: z
    .number()
    .min(1e-14)
    .max(0.01)
    .default(1e-5)
    .describe("It stops when a step changes the coefficients by less."),
});

export const fir2d = defineDesign({
  method: "fir-2d",
  summary:
    "An FIR over time and the channels of a sensor array, for the array-filter node. A fan selects waves by their speed.",
  params,
  example: { taps: 21, channels: 11, spacing: 0.01, mask: { shape: "fan", speed: 800, transition: 12 } },
  design(given, rate, control): FirFilter {
    const { taps, channels } = given;
    const desiredAt = readMask(given, rate);
    const plane = new Plane(taps, channels, midpoints(POINTS_PER_TAP * taps), midpoints(POINTS_PER_TAP * channels));
    const { coefficients, iterations } = solve(plane, desiredAt, given, control);
    const report = verify(coefficients, given, desiredAt);
    report.checks.push({
      what: "iterations",
      asked: "",
      reached: `${iterations}, by ${given.solver}`,
      value: iterations,
    });
    const rows = plane.tapsOf(coefficients);
    return { ...firFilter(times(taps, (tap) => sum(rows.map((row) => row[tap])))), plane: rows, report };
  },
});

function solve(
  plane: Plane,
  desiredAt: DesiredAt,
  { solver, tolerance }: z.output<typeof params>,
  control: DesignControl,
): { coefficients: Grid; iterations: number } {
  const [gains, given] = (["gain", "weight"] as const).map((key) =>
    gridOf(plane.timeCycles, plane.spaceCycles, (time, space) => desiredAt(time, space)[key]),
  );
  const maxWeight = largest(given.map((row) => Math.max(...row)));
  if (!given.some((row, i) => row.some((weight, j) => weight * gains[i][j] !== 0))) {
    refuse(
      "mask",
      "nothing that it passes is large enough for a filter of this size to see. Widen the pass region, or use more taps and channels.",
    );
  }
  const weights = given.map((row) => row.map((weight) => weight / maxWeight));
  const project = (amplitude: Grid): Grid => plane.project(amplitude, weights);

  let before = project(gains);
  const estimates = SOLVERS[solver]((coefficients) => project(plane.amplitudeOf(coefficients)), before, plane.scale);
  for (let iterations = 1; iterations <= MAX_ITERATIONS; iterations++) {
    const coefficients = estimates.next().value;
    const step = distance(coefficients, before);
    control.onProgress?.(`iteration ${iterations}, step ${brief(step, 2)}`);
    if (step < tolerance) return { coefficients, iterations };
    if (!Number.isFinite(step)) break;
    before = coefficients;
  }
  throw new RunError(
    "the problem is near-singular, and does not converge. Leave less of the mask unweighted, raise tolerance, or use conjugate-gradients.",
  );
}

/** On a finer grid than the design's, with the axes and the edges included. */
function verify(coefficients: Grid, { taps, channels }: z.output<typeof params>, desiredAt: DesiredAt): DesignReport {
  const [timeCycles, spaceCycles] = [taps, channels].map((length) =>
    linspace(0, 0.5, Math.max(129, CHECKED_PER_TAP * length + 1)),
  );
  const worst = { pass: 0, stop: 0, peak: 0, asked: 0 };
  for (const [i, row] of new Plane(taps, channels, timeCycles, spaceCycles).amplitudeOf(coefficients).entries()) {
    for (const [j, amplitude] of row.entries()) {
      const { gain, weight } = desiredAt(timeCycles[i], spaceCycles[j]);
      const region = gain === 0 ? "stop" : "pass";
      worst.peak = Math.max(worst.peak, Math.abs(amplitude));
      if (weight === 0) continue;
      worst.asked = Math.max(worst.asked, Math.abs(gain));
      worst[region] = Math.max(worst[region], Math.abs(amplitude - gain));
    }
  }
  const { pass, stop, peak, asked } = worst;
  const error = Math.max(pass, stop);
  const parity =
    taps % 2 === 0 || channels % 2 === 0 ? " An even size also forces the gain to 0 at the top of its axis." : "";
  return {
    checks: [
      { what: "pass region", asked: "the mask's gain", reached: `± ${brief(pass, 4)}`, value: pass },
      { what: "stop region", asked: "0", reached: `at most ${inDb(stop)}`, value: stop },
      { what: "highest gain anywhere", asked: "", reached: inDb(peak), value: peak },
    ],
    warnings: [
      ...(error > POOR_FIT * asked
        ? [`the gain is off by up to ${brief(error, 3)}. Use more taps and channels, or widen the transition.${parity}`]
        : []),
      ...(peak > OVERSHOOT * (asked + pass)
        ? [
            `the gain rises to ${inDb(peak)} where nothing was asked for. Narrow the transition, or use a smaller filter.`,
          ]
        : []),
      ...(channels % 2 === 0
        ? [`with ${channels} channels, each output lies half a spacing beyond its sensor. Use ${channels + 1}.`]
        : []),
    ],
  };
}
