/** Checks a fitted filter against the measurement itself, and not the grid that it was fitted on. */
import { brief } from "../../check/wording.js";
import { largest, sum } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import type { IirFilter } from "../filter.js";
import { type DesignReport, inDb, levelDb } from "../report.js";
import { impulseResponse } from "../response.js";
import { guideThrough, type Measurement, type ResponsePoint } from "../spec/measured.js";
import { type DenseResponse, powerOfTwoAbove, spectrumOf } from "../verify/dense-response.js";
import { checkedResponse, checkWholeAxis } from "../verify/verify.js";

/** Fits worse than these earn a warning: an error of −10 dB of the response, and a mean error of 2 dB. */
const POOR_RELATIVE_ERROR = 0.316;
const POOR_DB = 2;
/** A response starts at its first sample above this fraction of its peak. */
const ONSET = 0.01;
const GUIDE_STEP = 1.01;

export function verifyFit(filter: IirFilter, measured: Measurement, rate: number, warp: number): DesignReport {
  const dense = checkedResponse(filter);
  const points =
    "impulse" in measured ? spectrumPoints(measured.impulse) : measured.points.filter(({ weight }) => weight > 0);
  const remedy =
    warp === 0
      ? "Use more poles, or a warp such as 0.8 if the detail is at low frequencies."
      : "Use more poles, or try another warp.";
  const fit =
    "impulse" in measured ? againstImpulse(filter, measured.impulse, remedy) : againstTable(dense, points, remedy);
  const overall = checkWholeAxis(dense, 1.25 * largest(points.map(({ response }) => C.abs(response))), rate);
  return {
    checks: [...fit.checks, ...overall.checks],
    warnings: [...fit.warnings, ...overall.warnings],
    guides: [guideThrough(thinned(points), rate)],
  };
}

function spectrumPoints(impulse: readonly number[]): ResponsePoint[] {
  const size = powerOfTwoAbove(Math.max(4096, 4 * impulse.length));
  return spectrumOf(impulse, size).map((response, bin) => ({ cycles: bin / size, response, weight: 1 }));
}

/** A subset of the points, about evenly spaced on a logarithmic axis. */
function thinned(points: readonly ResponsePoint[]): ResponsePoint[] {
  const kept: ResponsePoint[] = [];
  for (const point of points) if (point.cycles > GUIDE_STEP * (kept.at(-1)?.cycles ?? 0)) kept.push(point);
  return kept;
}

function againstImpulse(filter: IirFilter, impulse: readonly number[], remedy: string): DesignReport {
  const energy = (samples: readonly number[]): number => sum(samples.map((sample) => sample ** 2));
  const made = impulseResponse(filter, Math.min(2 ** 24, 2 * impulse.length + 4096));
  const value = Math.sqrt(energy(made.map((sample, index) => sample - (impulse[index] ?? 0))) / energy(impulse));
  const peak = largest(impulse.map(Math.abs));
  const onset = impulse.findIndex((sample) => Math.abs(sample) > ONSET * peak);
  return {
    checks: [{ what: "error in the impulse response", asked: "0", reached: `${inDb(value)} of its energy`, value }],
    warnings: [
      ...(value > POOR_RELATIVE_ERROR
        ? [`the fit is poor: its error is ${inDb(value)} of the response. ${remedy}`]
        : []),
      ...(onset > filter.poles.length / 4
        ? [
            `the response starts after ${onset} samples, and poles are spent on that wait. Cut it off, and use a delay node.`,
          ]
        : []),
    ],
  };
}

function againstTable(dense: DenseResponse, points: readonly ResponsePoint[], remedy: string): DesignReport {
  const errors = points.map(({ cycles, response }) =>
    Math.abs(levelDb(C.abs(dense.at(cycles))) - levelDb(C.abs(response))),
  );
  const [value, mean] = [largest(errors), sum(errors) / errors.length];
  const reached = `at most ${brief(value, 3)} dB, mean ${brief(mean, 3)} dB`;
  return {
    checks: [{ what: `error at the table's ${points.length} points`, asked: "0", reached, value }],
    warnings: mean > POOR_DB || value > 3 * POOR_DB ? [`the fit is poor: its error is ${reached}. ${remedy}`] : [],
  };
}
