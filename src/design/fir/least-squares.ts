import * as z from "zod";
import { refuse } from "../../check/error.js";
import { atMostOne } from "../../check/parse.js";
import { brief } from "../../check/wording.js";
import { largest, linspace, sum, times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { type FirFilter, firFilter } from "../filter.js";
import { defineDesign } from "../method.js";
import type { Check, DesignControl, DesignReport } from "../report.js";
import { transferAt } from "../response.js";
import {
  limitedBand,
  phasorOf,
  readBands,
  sampleBands,
  type Target,
  type TargetBand,
  typeSchema,
} from "../spec/bands.js";
import {
  guideThrough,
  type Measured,
  measuredSchema,
  type ResponsePoint,
  readMeasured,
  sampleImpulse,
} from "../spec/measured.js";
import { checkedResponse, checkWholeAxis, requireMet, verifyBands, withWarnings } from "../verify/verify.js";
import { LinearPhase } from "./linear-phase.js";
import { type PointConstraint, TapFit, type TapLayout } from "./tap-fit.js";

const frequencySchema = z.number().min(0);
const frequencyList = (description: string) =>
  z
    .union([frequencySchema, z.array(frequencySchema)])
    .optional()
    .meta({ description, unit: "Hz" });

const params = z.object({
  taps: z.int().min(2).max(8191).describe("The length."),
  bands: z
    .array(limitedBand)
    .min(1)
    .max(200)
    .optional()
    .describe("Each is { from, to, gain, weight }, perhaps with a limit on its peak error."),
  target: measuredSchema
    .optional()
    .describe("In place of bands: any response, as { frequency, gain, weight } or { file }."),
  type: typeSchema,
  delay: z
    .number()
    .min(0)
    .optional()
    .meta({ description: "The group delay. Default: half the span, with linear phase.", unit: "samples" }),
  spline: z
    .int()
    .min(1)
    .max(10)
    .optional()
    .describe("Bridges the gaps between bands with a spline of this order. Default: they are free."),
  nulls: frequencyList("Where the gain is exactly 0."),
  notches: frequencyList("Where the gain and its slope are exactly 0."),
  constraints: z
    .array(
      z.strictObject({ frequency: frequencySchema, gain: z.number(), flatness: z.int().min(0).max(12).default(0) }),
    )
    .optional()
    .describe("Each is { frequency, gain, flatness }: an exact gain, with that many derivatives 0."),
});

type Params = z.output<typeof params>;

const NEAR_SINGULAR =
  "the problem is near-singular: so much is left free that many filters fit equally well, and a small one was taken. " +
  "Use fewer taps, or specify more of the axis, as spline does for the gaps between bands.";

export const leastSquares = defineDesign({
  method: "least-squares",
  summary: "The FIR with the least weighted squared error, with optional nulls, peak limits or a low delay.",
  params,
  example: {
    taps: 61,
    bands: [
      { from: 0, to: 4000, gain: 1 },
      { from: 6000, to: 24000, gain: 0, weight: 10 },
    ],
  },
  design(given, rate, control): FirFilter {
    atMostOne(given, ["bands", "target"]);
    atMostOne(given, ["spline", "target"]);
    const { taps: length, type, delay = (length - 1) / 2 } = given;
    if (delay > length - 1) refuse("delay", `${delay} samples is beyond the last tap. Give at most ${length - 1}.`);
    const shape = delay === (length - 1) / 2 ? new LinearPhase(length, type) : undefined;
    const layout = { length, type, delay, shape };
    const pointConstraints = readPointConstraints(given, rate);
    const { taps, report, isNearSingular } = given.target
      ? fitMeasured(given.target, given, layout, pointConstraints, rate)
      : fitBands(given, layout, pointConstraints, rate, control);
    const filter = firFilter(taps);
    report.checks.push(...pointConstraints.map((constraint) => checkPointConstraint(filter, constraint, rate)));
    return { ...filter, report: withWarnings(report, isNearSingular ? [NEAR_SINGULAR] : []) };
  },
});

interface Fitted {
  taps: number[];
  report: DesignReport;
  isNearSingular: boolean;
}

function fitBands(
  { bands, spline }: Params,
  layout: TapLayout,
  pointConstraints: PointConstraint[],
  rate: number,
  control: DesignControl,
): Fitted {
  const { length, type, delay, shape } = layout;
  const target = readBands(
    bands ?? refuse("bands", "this is required. Give a list of { from, to, gain }, or give target."),
    type,
    rate,
  );
  shape?.checkAllows(target);
  const points = sampleBands([...target.bands, ...(spline ? bridges(target, spline) : [])], type, delay, length);
  control.onProgress?.(`solving for ${length} taps`);
  const fit = new TapFit(layout, points);
  const taps = fit.solve(pointConstraints, target, control);
  const report = verifyBands(firFilter(taps), target, delay);
  requireMet(report, "Use more taps, or relax that limit.");
  return { taps, report, isNearSingular: fit.isNearSingular };
}

/** The polynomial pieces of a spline step across each gap. */
function bridges({ bands }: Target, order: number): TargetBand[] {
  return bands.slice(1).flatMap((after, index) => {
    const before = bands[index];
    if (before.to === after.from) return [];
    const [start, end] = [before.gainAt(before.to), after.gainAt(after.from)];
    const gainAt = (cycles: number): number =>
      start + (end - start) * splineStep(order, (order * (cycles - before.to)) / (after.from - before.to));
    const knots = linspace(before.to, after.from, order + 1);
    const weight = Math.min(before.weight, after.weight);
    return times(order, (piece) => ({ from: knots[piece], to: knots[piece + 1], gainAt, weight, isStop: false }));
  });
}

/** A unit step smoothed `order` times by a box of width 1, so that it rises between 0 and `order`. */
function splineStep(order: number, x: number): number {
  if (x <= 0 || x >= order) return x <= 0 ? 0 : 1;
  return (x * splineStep(order - 1, x) + (order - x) * splineStep(order - 1, x - 1)) / order;
}

function fitMeasured(
  given: Measured,
  { delay: askedDelay }: Params,
  layout: TapLayout,
  pointConstraints: PointConstraint[],
  rate: number,
): Fitted {
  const measured = readMeasured(given, rate);
  const hasPhase = "impulse" in measured || measured.hasPhase;
  // A target with a phase of its own is delayed only on request, and its taps do not mirror.
  const used = hasPhase ? { ...layout, delay: askedDelay ?? 0, shape: undefined } : layout;
  const sampled =
    "impulse" in measured ? sampleWhole(measured.impulse, layout.length + Math.ceil(used.delay)) : measured.points;
  const points = sampled
    .filter(({ weight }) => weight > 0)
    .map((point) => ({ ...point, response: C.mul(point.response, phasorOf(used.type, used.delay, point.cycles)) }));
  const scale = largest(points.map(({ response }) => C.abs(response)));
  const bands = points.map(({ cycles, response }) => ({
    from: cycles,
    to: cycles,
    gainAt: () => C.abs(response),
    weight: 1,
    isStop: false,
  }));
  used.shape?.checkAllows({ type: used.type, rate, bands, scale });

  const fit = new TapFit(used, points);
  const taps = fit.solve(pointConstraints, undefined, {});
  const dense = checkedResponse(firFilter(taps));
  const errors = points.map(({ cycles, response }) => C.abs(C.sub(dense.at(cycles), response)));
  const [peak, rms] = [largest(errors), Math.sqrt(sum(errors.map((error) => error ** 2)) / errors.length)];
  const overall = checkWholeAxis(dense, scale + peak, rate);
  const check = {
    what: `error at ${points.length} points`,
    asked: "0",
    reached: `at most ${brief(peak, 4)}, rms ${brief(rms, 4)}`,
    value: peak,
  };
  const report = { ...overall, checks: [check, ...overall.checks], guides: [guideThrough(points, rate)] };
  return { taps, report, isNearSingular: fit.isNearSingular };
}

/**
 * The response at evenly spaced frequencies. Samples beyond the last tap do not change the fit, but they do count in
 * its error.
 */
function sampleWhole(impulse: readonly number[], length: number): ResponsePoint[] {
  const count = Math.max(2 * length, impulse.length);
  if (count > 2 ** 15)
    refuse("target", `${impulse.length} samples are too many to fit with taps. Use the taps or parallel-fit method.`);
  return sampleImpulse(
    impulse,
    times(count, (index) => (index + 0.5) / (2 * count)),
  );
}

function readPointConstraints({ nulls = [], notches = [], constraints = [] }: Params, rate: number): PointConstraint[] {
  const lists = {
    nulls: [nulls].flat().map((frequency) => ({ frequency, gain: 0, flatness: 0 })),
    notches: [notches].flat().map((frequency) => ({ frequency, gain: 0, flatness: 1 })),
    constraints,
  };
  return Object.entries(lists).flatMap(([key, list]) =>
    list.map(({ frequency, ...constraint }, index) => {
      if (frequency > rate / 2)
        refuse([key, index], `${frequency} Hz is above half the rate. Give at most ${rate / 2} Hz.`);
      return { cycles: frequency / rate, ...constraint };
    }),
  );
}

function checkPointConstraint(filter: FirFilter, { cycles, gain }: PointConstraint, rate: number): Check {
  const value = Math.abs(C.abs(transferAt(filter, cycles)) - Math.abs(gain));
  return {
    what: `gain at ${brief(cycles * rate)} Hz`,
    asked: `exactly ${brief(gain)}`,
    reached: `± ${brief(value, 2)}`,
    value,
  };
}
