/**
 * Deng, "Weighted Least-Squares Design and Parallel Implementation of Variable FIR Filters". The taps are polynomials
 * in the cut-off and the delay (a Farrow structure). Even powers of the delay have symmetric taps and fit the real part
 * of the response; odd powers have antisymmetric taps and fit the imaginary.
 */
import * as z from "zod";
import { refuse } from "../../check/error.js";
import { brief } from "../../check/wording.js";
import { largest, linspace, sum, times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { solveCholesky, zeroRows } from "../../math/linalg/cholesky.js";
import { factorNormal } from "../../math/linalg/least-squares.js";
import { type FirFilter, firFilter } from "../filter.js";
import { correlate } from "../fir/correlate.js";
import { defineDesign, hertz } from "../method.js";
import { type DesignControl, type DesignReport, inDb } from "../report.js";
import { readBands } from "../spec/bands.js";
import { edgesSchema, listEdges } from "../spec/edges.js";
import { verifyBands } from "../verify/verify.js";
import { firTapsAt, type VariableFir } from "./schema.js";

const pointCount = z.int().min(2).max(4096).optional();

const params = z.object({
  taps: z.int().min(5).max(201).describe("The length, which must be odd."),
  cutoff: edgesSchema("The lowest and highest edge of the pass band. One value fixes it."),
  transition: hertz("From the edge of the pass band to that of the stop band."),
  band: z.enum(["lowpass", "highpass"]).default("lowpass").describe("Which side of the cut-off passes."),
  cutoffDegree: z
    .int()
    .min(1)
    .max(10)
    .default(4)
    .describe("The taps' degree in the cut-off. A range of many transitions needs more."),
  delayDegree: z
    .int()
    .min(0)
    .max(8)
    .default(4)
    .describe("Their degree in the fractional delay, which runs from −0.5 to 0.5. With 0 it is fixed."),
  grid: z
    .strictObject({ frequencies: pointCount, cutoffs: pointCount, delays: pointCount })
    .optional()
    .describe("How many { frequencies, cutoffs, delays } are fitted."),
  weights: z
    .array(z.number().min(0))
    .min(2)
    .max(4096)
    .optional()
    .describe("A weight for each of that many evenly spaced cut-offs."),
});

type Params = z.output<typeof params>;

/** Band edges often fall exactly on the grid, and round-off must not decide whether they count. */
const ON_EDGE = 1e-9;

export const variableFir = defineDesign({
  method: "variable-fir",
  summary: "An FIR whose cut-off and fractional delay can change on every sample, for the variable-filter node.",
  params,
  example: { taps: 31, cutoff: [2400, 10000], transition: 5800 },
  design(given, rate, control): FirFilter {
    if (given.taps % 2 === 0) refuse("taps", `${given.taps} is even. Use ${given.taps + 1}.`);
    const [low, high = low] = listEdges("cutoff", given.cutoff, rate);
    const stopEdge = given.band === "lowpass" ? high + given.transition : low - given.transition;
    if (stopEdge <= 0 || stopEdge >= rate / 2) {
      refuse(
        "transition",
        `the stop band would have its edge at ${brief(stopEdge)} Hz, outside 0 to ${rate / 2} Hz. Narrow the transition or the cut-off's range.`,
      );
    }
    const { subfilters, isNearSingular } = fit(given, layGrid(given, low, high, rate), control);
    const variable: VariableFir = {
      form: "fir",
      cutoff: [low, high],
      delay: given.delayDegree > 0 ? [-0.5, 0.5] : [0, 0],
      subfilters,
    };
    const report = verify(variable, given, rate, control);
    if (isNearSingular)
      report.warnings.unshift(
        "the problem is near-singular, and a small answer was taken. Use fewer taps, a lower cutoffDegree or a narrower transition.",
      );
    return { ...firFilter(firTapsAt(variable, (low + high) / 2, 0)), variable, report };
  },
});

function bandsAt(
  { band, transition }: Params,
  cutoff: number,
  rate: number,
): { from: number; to: number; gain: number }[] {
  const isLow = band === "lowpass";
  return [
    { from: 0, to: isLow ? cutoff : cutoff - transition, gain: Number(isLow) },
    { from: isLow ? cutoff + transition : cutoff, to: rate / 2, gain: Number(!isLow) },
  ];
}

interface Grid {
  cutoffDegree: number;
  delays: number[];
  /** One for each cut-off, with the frequencies that are in its bands. */
  slices: { u: number; weight: number; points: { cycles: number; gain: number }[] }[];
}

function layGrid(given: Params, low: number, high: number, rate: number): Grid {
  const { taps, grid = {}, weights, delayDegree } = given;
  const cutoffDegree = low === high ? 0 : given.cutoffDegree;
  const { frequencies = 16 * taps, cutoffs = weights?.length ?? 8 * cutoffDegree + 1, delays = 21 } = grid;
  if (weights && weights.length !== cutoffs)
    refuse("weights", `there are ${weights.length} for ${cutoffs} cut-offs. Give one for each.`);
  if ((weights?.filter(Boolean).length ?? cutoffs) <= cutoffDegree || delays <= delayDegree || 2 * frequencies < taps) {
    refuse(
      weights ? "weights" : "grid",
      "too few points are weighted to fix the taps. Give more cut-offs and delays than their degrees, and more frequencies than taps.",
    );
  }
  const slices = linspace(-1, 1, cutoffs).map((u, index) => {
    const bands = bandsAt(given, (low + high + u * (high - low)) / 2, rate);
    const points = linspace(0, 0.5, frequencies).flatMap((cycles) =>
      bands
        .filter(({ from, to }) => cycles > from / rate - ON_EDGE && cycles < to / rate + ON_EDGE)
        .map(({ gain }) => ({ cycles, gain })),
    );
    return { u, weight: weights?.[index] ?? 1, points };
  });
  return { cutoffDegree, delays: delayDegree > 0 ? linspace(-0.5, 0.5, delays) : [0], slices };
}

/** Every delay has the same weight, so the target is first fitted by a polynomial in the delay, and then each power alone. */
function fit(
  { taps, delayDegree }: Params,
  grid: Grid,
  control: DesignControl,
): { subfilters: number[][][]; isNearSingular: boolean } {
  const half = (taps - 1) / 2;
  const termsAt = delayPolynomial(grid.delays, delayDegree);
  const factors = times(Math.min(2, delayDegree + 1), (parity) => factorNormal(normalMatrix(grid, half, parity)));
  const byDelay = times(delayDegree + 1, (power) => {
    control.onProgress?.(`fitting power ${power} of the delay`);
    const parity = power % 2;
    const waves = grid.slices.map(({ points }) =>
      correlate(points, half + 1, ({ cycles, gain }) =>
        parity ? C.complex(0, -gain * termsAt(cycles)[power]) : C.complex(gain * termsAt(cycles)[power]),
      ),
    );
    const moments = unknownsOf(grid, half, parity).map(({ degree, lag }) =>
      sum(grid.slices.map(({ u, weight }, slice) => weight * u ** degree * waves[slice][lag])),
    );
    const amplitudes = solveCholesky(factors[parity].lower, moments);
    return times(grid.cutoffDegree + 1, (degree) =>
      times(taps, (tap) => {
        const lag = tap - half;
        const amplitude = lag === 0 && parity ? 0 : amplitudes[degree * (half + 1 - parity) + Math.abs(lag) - parity];
        return lag === 0 ? amplitude : (amplitude / 2) * Math.sign(lag) ** parity;
      }),
    );
  });
  return {
    subfilters: times(grid.cutoffDegree + 1, (degree) => byDelay.map((rows) => rows[degree])),
    isNearSingular: factors.some(({ ridge }) => ridge > 0),
  };
}

/** The least-squares polynomial in the delay d for cos ωd + sin ωd, whose even and odd terms are those of the two. */
function delayPolynomial(delays: readonly number[], degree: number): (cycles: number) => Float64Array {
  const powers = times(degree + 1, (power) => delays.map((delay) => (2 * delay) ** power));
  const inner = (a: readonly number[], b: readonly number[]): number => sum(a.map((value, index) => value * b[index]));
  const { lower } = factorNormal(powers.map((a) => powers.map((b) => inner(a, b))));
  const known = new Map<number, Float64Array>();
  return (cycles) => {
    const wave = (): number[] =>
      delays.map((delay) => Math.cos(2 * Math.PI * cycles * delay) + Math.sin(2 * Math.PI * cycles * delay));
    const terms =
      known.get(cycles) ??
      solveCholesky(
        lower,
        powers.map((row) => inner(row, wave())),
      ).map((term, power) => term * 2 ** power);
    known.set(cycles, terms);
    return terms;
  };
}

/** The amplitudes of uᵈᵉᵍʳᵉᵉ·cos(lag·ω) for a parity of 0, and of the sines for 1. */
const unknownsOf = ({ cutoffDegree }: Grid, half: number, parity: number): { degree: number; lag: number }[] =>
  times(cutoffDegree + 1, (degree) => times(half + 1 - parity, (index) => ({ degree, lag: index + parity }))).flat();

function normalMatrix(grid: Grid, half: number, parity: number): Float64Array[] {
  const cosines = grid.slices.map(({ points }) => correlate(points, 2 * half + 1, () => C.ONE));
  const byDegree = times(2 * grid.cutoffDegree + 1, (degree) =>
    times(2 * half + 1, (lag) =>
      sum(grid.slices.map(({ u, weight }, slice) => weight * u ** degree * cosines[slice][lag])),
    ),
  );
  const unknowns = unknownsOf(grid, half, parity);
  const matrix = zeroRows(unknowns.length, unknowns.length);
  for (const [i, a] of unknowns.entries()) {
    for (const [j, b] of unknowns.entries()) {
      const sums = byDegree[a.degree + b.degree];
      matrix[i][j] = (sums[Math.abs(a.lag - b.lag)] + (parity ? -1 : 1) * sums[a.lag + b.lag]) / 2;
    }
  }
  return matrix;
}

const CHECKED_CUTOFFS = 25;
/** A negative delay mirrors the positive one. */
const CHECKED_DELAYS = [0, 0.25, 0.5];
const POOR_ERROR = 0.1;

function verify(variable: VariableFir, given: Params, rate: number, control: DesignControl): DesignReport {
  const [low, high] = variable.cutoff;
  const reportAt = (cutoff: number, delay: number): DesignReport =>
    verifyBands(
      firFilter(firTapsAt(variable, cutoff, delay)),
      readBands(bandsAt(given, cutoff, rate), "multiband", rate),
      (given.taps - 1) / 2 + delay,
    );
  const reports = [...new Set(linspace(low, high, CHECKED_CUTOFFS))].flatMap((cutoff) => {
    control.onProgress?.(`checking at ${brief(cutoff)} Hz`);
    return CHECKED_DELAYS.filter((delay) => delay <= variable.delay[1]).map((delay) => reportAt(cutoff, delay));
  });
  const [lower, upper, peak] = times(3, (index) => largest(reports.map(({ checks }) => checks[index].value)));
  const [pass, stop] = given.band === "lowpass" ? [lower, upper] : [upper, lower];
  const remedy =
    given.band === "highpass" && given.delayDegree > 0
      ? "No real filter delays by part of a sample at half the rate, so set delayDegree to 0."
      : "Use more taps or a higher cutoffDegree, or a wider transition.";
  const worst = Math.max(pass, stop, peak - 1);
  return {
    checks: [
      { what: "pass band, at any setting", asked: "1", reached: `± ${brief(pass, 4)}`, value: pass },
      { what: "stop band, at any setting", asked: "0", reached: `at most ${inDb(stop)}`, value: stop },
      { what: "highest gain anywhere", asked: "", reached: inDb(peak), value: peak },
    ],
    warnings: worst > POOR_ERROR ? [`the gain is off by up to ${brief(worst, 3)}. ${remedy}`] : [],
  };
}
