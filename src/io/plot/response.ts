import type { Filter } from "../../design/filter.js";
import { frequencyResponse } from "../../design/response.js";
import { linspace } from "../../math/arrays.js";
import { abs, arg, complex, ONE, sub } from "../../math/complex.js";
import { clamp } from "../../math/scalar.js";
import type { Panel } from "./svg.js";

const POINTS = 1200;
const MAX_POINTS = 4000;
const DEEPEST_DB = 140;

/** Gain, phase and group delay. The frequency axis is logarithmic if the filter does its work far below the rate. */
export function responsePanels(filter: Filter): Panel[] {
  const rate = filter.rate ?? 1;
  const roots = filter.kind === "iir" ? [...filter.poles, ...filter.zeros] : [];
  const lowestCorner =
    Math.min(2, ...(filter.kind === "iir" ? filter.poles : []).map((pole) => abs(sub(pole, ONE)))) / (2 * Math.PI);
  const logarithmic = lowestCorner < 0.03;
  const lowest = logarithmic ? lowestCorner / 20 : 0;
  const points = filter.kind === "fir" ? clamp(4 * filter.taps.length, POINTS, MAX_POINTS) : POINTS;
  const grid = logarithmic ? linspace(Math.log(lowest), Math.log(0.5), points).map(Math.exp) : linspace(0, 0.5, points);
  // A sharp notch or peak would slip between the points of any grid.
  const features = roots.map((root) => arg(complex(root.re, Math.abs(root.im))) / (2 * Math.PI));
  const cycles = [...grid, ...features].filter((value) => value >= lowest && value < 0.5).sort((a, b) => a - b);
  const { frequency, magnitudeDb, phase, groupDelay } = frequencyResponse(
    filter,
    cycles.map((value) => value * rate),
  );

  const floorDb = Math.max(...magnitudeDb) - DEEPEST_DB;
  const x = {
    label: filter.rate ? "Frequency (Hz)" : "Frequency (cycles per sample)",
    logarithmic,
    range: [lowest * rate, rate / 2] as const,
  };
  const panel = (label: string, y: number[]): Panel => ({ x, y: { label }, series: [{ x: frequency, y }] });
  const whereAudible = (values: number[]): number[] =>
    values.map((value, index) => (magnitudeDb[index] > floorDb ? value : Number.NaN));
  return [
    panel(
      "Gain (dB)",
      magnitudeDb.map((gain) => Math.max(gain, floorDb)),
    ),
    panel("Phase (degrees)", whereAudible(phase.map((radians) => (radians * 180) / Math.PI))),
    panel("Group delay (samples)", whereAudible(groupDelay)),
  ];
}
