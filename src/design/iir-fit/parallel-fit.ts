/**
 * Maestre, Scavone and Smith, "Design of Recursive Digital Filters in Parallel Form by Linearly Constrained Pole
 * Optimization". The whole fit is made on the warped axis, and only its zeros and poles are carried back.
 */
import * as z from "zod";
import { RunError, refuse } from "../../check/error.js";
import { brief, plural } from "../../check/wording.js";
import { largest } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { clamp } from "../../math/scalar.js";
import { fromZpk } from "../convert.js";
import type { IirFilter } from "../filter.js";
import { defineDesign } from "../method.js";
import type { DesignControl } from "../report.js";
import { zpkAt } from "../response.js";
import { measuredSchema, readMeasured } from "../spec/measured.js";
import { type Bank, FitGrid } from "./bank.js";
import { STARTS } from "./first-poles.js";
import { verifyFit } from "./fit-report.js";
import { allPoles, type Branch, PartialFractions } from "./fractions.js";
import { OBJECTIVES, PoleSearch } from "./move-poles.js";
import { unwarpRoot, warpImpulse, warpTable } from "./warped-target.js";

const MAX_POLES = 200;
const DEFAULT_POINTS = { min: 256, max: 4096, table: 1024 };

const givenPole = z.strictObject({ frequency: z.number().min(0), radius: z.number().positive().lt(1) });

const params = z.object({
  target: measuredSchema.describe(
    "The response to fit: { file }, { impulse }, or { frequency, gainDb } with an optional phase.",
  ),
  poles: z.int().min(1).max(MAX_POLES).optional().describe("How many poles. A resonance takes two."),
  initial: z
    .union([
      z.enum(["steiglitz-mcbride", "prony", "uniform"]),
      z
        .array(givenPole)
        .min(1)
        .max(MAX_POLES / 2),
    ])
    .default("steiglitz-mcbride")
    .describe("Where the poles start: by a method, or as a list of { frequency, radius }."),
  error: z
    .enum(["squared", "log-spectral"])
    .default("squared")
    .describe("What moving the poles lowers: the complex error, or that in decibels."),
  warp: z
    .number()
    .min(-0.99)
    .max(0.99)
    .default(0)
    .describe("Above 0, gives low frequencies more of the poles. 0.77 follows hearing at 48 kHz."),
  iterations: z
    .int()
    .min(0)
    .max(10000)
    .default(100)
    .describe("The most steps that move the poles. With 0 they stay where they start."),
  points: z
    .int()
    .min(16)
    .max(65536)
    .optional()
    .describe("How many frequencies are fitted. Default: 256 to 4096, by the target's length."),
});

export const parallelFit = defineDesign({
  method: "parallel-fit",
  summary: "A bank of resonators fitted to a measured impulse response, or to a table of gains.",
  params,
  example: {
    target: { frequency: [20, 200, 1000, 3000, 8000, 20000], gainDb: [6, 4, 0, 5, -3, -6] },
    poles: 8,
    warp: 0.8,
  },
  design(given, rate, control): IirFilter {
    const { warp } = given;
    const measured = readMeasured(given.target, rate);
    if ("points" in measured && measured.points.length < 2)
      refuse("target", "one frequency is too few to fit. Give at least two.");
    const minPoints = Math.max(DEFAULT_POINTS.min, 4 * (given.poles ?? 0));
    const points =
      "impulse" in measured
        ? warpImpulse(
            measured.impulse,
            given.points ?? clamp(measured.impulse.length, minPoints, DEFAULT_POINTS.max),
            warp,
          )
        : warpTable(measured.points, measured.hasPhase, given.points ?? DEFAULT_POINTS.table, warp);
    if (points.length <= (given.poles ?? 0))
      refuse("points", `${points.length} are too few for ${given.poles} poles. Give several for each.`);

    const search = new PoleSearch(new FitGrid(points), OBJECTIVES[given.error]);
    const bank = movePoles(search, startingPoles(given, search, rate, control), given.iterations, control);
    const filter: IirFilter = { ...toFilter(bank, warp), structure: "parallel" };
    const report = verifyFit(filter, measured, rate, warp);
    for (const [name, { cost }] of Object.entries(OBJECTIVES)) {
      const value = cost(bank);
      report.checks.push({
        what: `${name} error, ${points.length} points`,
        asked: name === given.error ? "least" : "",
        reached: brief(value, 5),
        value,
      });
    }
    return { ...filter, report };
  },
});

function startingPoles(
  { initial, poles, warp }: z.output<typeof params>,
  search: PoleSearch,
  rate: number,
  control: DesignControl,
): readonly Branch[] {
  if (typeof initial === "string") {
    if (poles === undefined) refuse("poles", "this is required. Give twice the number of resonances, such as 20.");
    return STARTS[initial](search, poles, control);
  }
  const branches = initial.map(({ frequency, radius }, index) => {
    if (frequency > rate / 2)
      refuse(["initial", index, "frequency"], `${frequency} Hz is above half the rate. Give at most ${rate / 2} Hz.`);
    const pole = C.polar(radius, (2 * Math.PI * frequency) / rate);
    return unwarpRoot(frequency % (rate / 2) === 0 ? C.complex(pole.re) : pole, -warp);
  });
  const count = allPoles(branches).length;
  if ((poles ?? count) !== count)
    refuse("poles", `initial lists ${plural(count, "pole")}, not ${poles}. Remove poles.`);
  return branches;
}

/** The log-spectral cost has many local minima, and the squared one often leads to a better one than the start does. */
function movePoles(search: PoleSearch, start: readonly Branch[], iterations: number, control: DesignControl): Bank {
  const direct = search.run(start, iterations, control);
  if (search.objective === OBJECTIVES.squared) return direct;
  const { branches } = new PoleSearch(search.grid, OBJECTIVES.squared).run(start, iterations, control);
  const indirect = search.run(branches, iterations, control);
  return search.objective.cost(indirect) < search.objective.cost(direct) ? indirect : direct;
}

/** The response of the zeros and poles may differ from the bank's by this fraction of its peak. */
const MAX_CONVERSION_ERROR = 1e-4;

function toFilter(bank: Bank, warp: number): IirFilter {
  const fractions = new PartialFractions(bank.branches, bank.gains);
  const [zeros, poles] = [fractions.zeros(), allPoles(bank.branches)].map((list) =>
    list.map((root) => unwarpRoot(root, warp)),
  );
  const pairs = bank.grid.points.map(({ cycles }) => {
    const point = C.polar(1, 2 * Math.PI * cycles);
    return { wanted: fractions.at(point), unscaled: zpkAt({ zeros, poles, gain: 1 }, unwarpRoot(point, warp)) };
  });
  const top = pairs.reduce((best, pair) => (C.abs(pair.wanted) > C.abs(best.wanted) ? pair : best));
  const gain = C.div(top.wanted, top.unscaled).re;
  const conversionError = largest(pairs.map(({ wanted, unscaled }) => C.abs(C.sub(wanted, C.scale(unscaled, gain)))));
  if (conversionError <= MAX_CONVERSION_ERROR * C.abs(top.wanted)) return fromZpk({ zeros, poles, gain });
  throw new RunError(
    "the fit is near-singular: some poles nearly coincide, and round-off ruins it. Use fewer poles, or another initial.",
  );
}
