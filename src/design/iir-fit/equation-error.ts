/**
 * Nakamoto and Ohno, "Design of Multi-Band Digital Filters and Full-Band Digital Differentiators Without Frequency
 * Sampling and Iterative Optimization". The filter B/A minimises the equation error ∫ weight·|D·A − B|² dω for the
 * target D. The integrals are taken by a quadrature that is exact to rounding error.
 */
import * as z from "zod";
import { refuse } from "../../check/error.js";
import { brief, plural } from "../../check/wording.js";
import { largest, sum, times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { roots } from "../../math/polynomial.js";
import { fromZpk, toZpk } from "../convert.js";
import { type Filter, firFilter } from "../filter.js";
import { defineDesign } from "../method.js";
import type { Check } from "../report.js";
import { poleRadius, tapsAt } from "../response.js";
import { readBands, sampleBands, typeSchema, weightedBand } from "../spec/bands.js";
import type { ResponsePoint } from "../spec/measured.js";
import { checkedResponse, verifyBands } from "../verify/verify.js";
import { polynomialWith, RationalFit } from "./rational-fit.js";

const delaySchema = z.number().min(0).max(1000);

export const equationError = defineDesign({
  method: "equation-error",
  summary: "An IIR filter with a gain and a delay for each band, or a differentiator, from one linear solve.",
  params: z.object({
    numeratorOrder: z.int().min(0).max(128).describe("The number of zeros. Keep it at least denominatorOrder."),
    denominatorOrder: z.int().min(0).max(40).describe("The number of poles. With 0 the filter is an FIR."),
    bands: z
      .array(weightedBand.extend({ delay: delaySchema.optional() }))
      .min(1)
      .max(200)
      .describe("Each is { from, to, gain, weight, delay }."),
    delay: delaySchema
      .optional()
      .meta({ description: "The group delay of the bands that give none.", unit: "samples" }),
    type: typeSchema,
    maxRadius: z
      .number()
      .positive()
      .max(0.9999)
      .default(0.95)
      .describe("Poles beyond this radius are pulled back to it."),
    normalise: z
      .boolean()
      .default(false)
      .describe("Scales the filter so that its highest gain is the highest asked for."),
  }),
  example: {
    numeratorOrder: 16,
    denominatorOrder: 6,
    delay: 11,
    bands: [
      { from: 0, to: 6000, gain: 1 },
      { from: 9000, to: 24000, gain: 0 },
    ],
  },
  design({ numeratorOrder, denominatorOrder, bands, delay, type, maxRadius, normalise }, rate): Filter {
    const target = readBands(bands, type, rate);
    const undelayed = target.bands.findIndex((band) => !band.isStop && (band.delay ?? delay) === undefined);
    if (undelayed >= 0) {
      refuse(
        ["bands", undelayed, "delay"],
        `this is required. Give it in samples, here or for all bands: try ${Math.round(0.7 * numeratorOrder)}.`,
      );
    }
    const longest = largest(target.bands.map((band) => band.delay ?? delay ?? 0));
    const points = sampleBands(target.bands, type, delay ?? 0, numeratorOrder + denominatorOrder + longest + 1);
    // At unit gain the two halves of the equations are of one size.
    const fit = new RationalFit(
      points.map((point) => ({ ...point, response: C.scale(point.response, 1 / target.scale) })),
      numeratorOrder,
      denominatorOrder,
    );

    const { a: free, isNearSingular } = fit.denominator();
    const freePoles = roots(free);
    const poles = freePoles.map((pole) => (C.abs(pole) > maxRadius ? C.scale(pole, maxRadius / C.abs(pole)) : pole));
    const a = polynomialWith(poles);
    const b = fit.numerator(a).map((value) => value * target.scale);
    const gain = normalise ? target.scale / checkedResponse(assemble(b, poles)).worst(0, 0.5).value : 1;
    const filter = assemble(
      b.map((value) => value * gain),
      poles,
    );

    const report = verifyBands(filter, target, delay ?? 0);
    const moved = poles.filter((pole, index) => pole !== freePoles[index]).length;
    report.checks.push(
      checkCost(points, b, a),
      ...(poles.length > 0 ? [checkRadius(poleRadius(filter), maxRadius, moved)] : []),
    );
    if (isNearSingular) {
      report.warnings.unshift(
        "the problem is near-singular: many filters fit equally well, and a small one was taken. Lower the orders, or specify more of the axis.",
      );
    }
    return { ...filter, report: { ...report, maxRadius } };
  },
});

/** The poles are used as they are, as finding them again from A would move them. */
function assemble(b: number[], poles: readonly C.Complex[]): Filter {
  const numerator = firFilter(b);
  if (poles.length === 0) return numerator;
  const { zeros, gain, poles: delays } = toZpk(numerator);
  const atOrigin = (count: number): C.Complex[] => times(Math.max(0, count), () => C.ZERO);
  const surplus = delays.length - poles.length;
  return fromZpk({ zeros: [...zeros, ...atOrigin(-surplus)], poles: [...poles, ...atOrigin(surplus)], gain });
}

/** The integral over 0 to π radians that the method minimises. */
function checkCost(points: readonly ResponsePoint[], b: readonly number[], a: readonly number[]): Check {
  const terms = points.map(
    ({ cycles, response, weight }) => weight * C.abs(C.sub(C.mul(response, tapsAt(a, cycles)), tapsAt(b, cycles))) ** 2,
  );
  const value = 2 * Math.PI * sum(terms);
  return { what: "equation error", asked: "least", reached: brief(value, 5), value };
}

function checkRadius(value: number, limit: number, moved: number): Check {
  const reached = `${brief(value)}${moved > 0 ? `, with ${plural(moved, "pole")} pulled back` : ""}`;
  return { what: "pole radius", asked: `at most ${limit}`, reached, value, limit, met: value <= limit * (1 + 1e-12) };
}
