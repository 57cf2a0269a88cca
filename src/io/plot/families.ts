/** Plots of the designs that are more than one fixed filter. */
import { brief } from "../../check/wording.js";
import { type FirFilter, firFilter, latencyOf } from "../../design/filter.js";
import { levelDb } from "../../design/report.js";
import { frequencyResponse } from "../../design/response.js";
import type { Variable } from "../../design/variable/schema.js";
import { type Setting, tuneFilter } from "../../design/variable/tune.js";
import { linspace, sum, times } from "../../math/arrays.js";
import type { Panel, Series } from "./svg.js";

const POINTS = 400;
const SETTINGS = 5;
const DEEPEST_DB = -80;

const settingsIn = ([low, high]: readonly number[]): number[] => [...new Set(linspace(low, high, SETTINGS))];

/** The gain at several cut-offs, and the group delay at several delays. */
export function variablePanels(filter: FirFilter, variable: Variable): Panel[] {
  const frequency = linspace(0, (filter.rate ?? 1) / 2, POINTS);
  const x = { label: "Frequency (Hz)" };
  const responseAt = (setting: Setting) => frequencyResponse(tuneFilter(filter, setting), frequency);
  const latency = latencyOf(filter);
  const delays: Panel = {
    x,
    y: {
      label: "Group delay (samples)",
      range: [latency + variable.delay[0] - 0.2, latency + variable.delay[1] + 0.2],
    },
    series: settingsIn(variable.delay).map((delay) => {
      const { groupDelay, magnitude } = responseAt({ delay });
      return {
        label: `delay ${brief(delay)}`,
        x: frequency,
        y: groupDelay.map((lag, index) => (magnitude[index] > 0.5 ? lag : Number.NaN)),
      };
    }),
  };
  if (variable.form === "allpass") return [delays];
  const gains = settingsIn(variable.cutoff).map((cutoff) => ({
    label: `${brief(cutoff)} Hz`,
    x: frequency,
    y: responseAt({ cutoff }).magnitudeDb.map((level) => Math.max(level, DEEPEST_DB)),
  }));
  return [{ x, y: { label: "Gain (dB)" }, series: gains }, delays];
}

const CONTOURS_DB = [-1, -6, -20];
const CONTOUR_POINTS = 160;

/** Contours of the gain over both frequencies, and cuts through it along the array. */
export function planePanels({ rate = 1, spec }: FirFilter, plane: readonly number[][]): Panel[] {
  const spacing = typeof spec?.spacing === "number" ? spec.spacing : 1;
  const cycles = linspace(0, 0.5, CONTOUR_POINTS);
  const amplitudeOf = (taps: readonly number[], point: number): number =>
    sum(taps.map((tap, index) => tap * Math.cos(2 * Math.PI * point * (index - (taps.length - 1) / 2))));
  const levels = cycles.map((time) =>
    frequencyResponse(firFilter(plane.map((taps) => amplitudeOf(taps, time))), cycles).magnitude.map(levelDb),
  );
  const across = cycles.map((point) => point / spacing);
  const contour = (level: number): Series => {
    const crosses = (i: number, j: number): boolean =>
      [levels[i + 1]?.[j], levels[i][j + 1]].some(
        (next) => next !== undefined && next > level !== levels[i][j] > level,
      );
    const cells = times(CONTOUR_POINTS, (i) => times(CONTOUR_POINTS, (j) => ({ i, j })))
      .flat()
      .filter(({ i, j }) => crosses(i, j));
    return {
      label: `${level} dB`,
      x: cells.map(({ j }) => across[j]),
      y: cells.map(({ i }) => cycles[i] * rate),
      style: "dots",
    };
  };
  const x = { label: "Cycles per unit of distance", range: [0, 0.5 / spacing] as const };
  const cuts = [0.1, 0.4, 0.7].map((fraction) => Math.round(fraction * (CONTOUR_POINTS - 1)));
  return [
    { x, y: { label: "Frequency (Hz)", range: [0, rate / 2] }, series: CONTOURS_DB.map(contour) },
    {
      x,
      y: { label: "Gain (dB)" },
      series: cuts.map((i) => ({
        label: `${brief(cycles[i] * rate, 3)} Hz`,
        x: across,
        y: levels[i].map((level) => Math.max(level, DEEPEST_DB)),
      })),
    },
  ];
}
