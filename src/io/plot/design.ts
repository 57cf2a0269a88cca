/** A design drawn against its specification. */
import { toZpk } from "../../design/convert.js";
import type { Filter } from "../../design/filter.js";
import type { Guide } from "../../design/report.js";
import { largest, linspace } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { planePanels, variablePanels } from "./families.js";
import { responsePanels } from "./response.js";
import type { Panel, Series } from "./svg.js";

const MAX_ROOTS_DRAWN = 200;
const FURTHEST_ROOT_DRAWN = 2.5;
/** A band whose target lies this far below the highest is a stop band, and is left out of the close-up. */
const CLOSE_UP_DB = 12;
const STOPPED_DB = 30;

/** Gain, the pass bands close up, phase, group delay, and poles and zeros. */
export function designPanels(filter: Filter): Panel[] {
  if (filter.kind === "fir" && filter.variable) return variablePanels(filter, filter.variable);
  if (filter.kind === "fir" && filter.plane) return planePanels(filter, filter.plane);
  const [gain, phase, everyDelay] = responsePanels(filter);
  const delay = filter.report ? wherePassed(everyDelay, gain) : everyDelay;
  const guidesOn = (on: Guide["on"]): Guide[] => filter.report?.guides?.filter((guide) => guide.on === on) ?? [];
  const floor = smallest(Array.from(gain.series[0].y));
  const gains = guidesOn("gainDb").map((guide) => ({
    ...guide,
    value: guide.value.map((level) => Math.max(level, floor)),
  }));
  const top = largest(gains.flatMap(({ value }) => value));
  const passing = gains.filter(({ value }) => smallest(value) > top - CLOSE_UP_DB);
  const delays = guidesOn("groupDelay");
  return [
    withGuides(gain, gains),
    ...(passing.length > 0 ? [closeUp({ ...gain, y: { label: "Pass-band gain (dB)" } }, passing)] : []),
    ...(filter.report ? [] : [phase]),
    delays.length > 0 ? closeUp(delay, delays) : delay,
    ...(filter.kind === "fir" && filter.taps.length > MAX_ROOTS_DRAWN ? [] : [rootPanel(filter)]),
  ];
}

const smallest = (values: readonly number[]): number => -largest(values.map((value) => -value));

/** In a stop band the delay leaps at every null, and would hide the rest. */
function wherePassed(delay: Panel, gain: Panel): Panel {
  const levels = Array.from(gain.series[0].y);
  const lowest = largest(levels) - STOPPED_DB;
  const [{ x, y }] = delay.series;
  return { ...delay, series: [{ x, y: levels.map((level, index) => (level > lowest ? y[index] : Number.NaN)) }] };
}

function withGuides(panel: Panel, guides: readonly Guide[]): Panel {
  const lines = (["target", "limit"] as const).flatMap((role): Series[] => {
    const chosen = guides.filter((guide) => guide.role === role);
    const x = chosen.flatMap(({ frequency }) => [...frequency, 0]);
    const y = chosen.flatMap(({ value }) => [...value, Number.NaN]);
    return chosen.length === 0 ? [] : [{ label: role, x, y, style: "dashed" }];
  });
  return lines.length === 0 ? panel : { ...panel, series: [{ ...panel.series[0], label: "reached" }, ...lines] };
}

/** Scales the panel to what happens where the guides are. */
function closeUp(panel: Panel, guides: readonly Guide[]): Panel {
  const [{ x, y }] = panel.series;
  const isCovered = (hertz: number): boolean =>
    guides.some(({ frequency }) => frequency[0] <= hertz && hertz <= frequency[frequency.length - 1]);
  const covered = Array.from(y).filter((value, index) => Number.isFinite(value) && isCovered(x[index]));
  const values = [...covered, ...guides.flatMap(({ value }) => value)];
  const [low, high] = [smallest(values), largest(values)];
  const margin = high - low > 1e-4 ? (high - low) / 4 : high === low ? 1 : 1e-4;
  return withGuides({ ...panel, y: { ...panel.y, range: [low - margin, high + margin] } }, guides);
}

function rootPanel(filter: Filter): Panel {
  const { zeros, poles } = toZpk(filter);
  const reach = 1.1 * largest([1, ...zeros.map(C.abs).filter((radius) => radius < FURTHEST_ROOT_DRAWN)]);
  const through = (points: readonly C.Complex[]): Series => ({
    x: points.map(({ re }) => re),
    y: points.map(({ im }) => im),
  });
  const circle = (radius: number): Series =>
    through(linspace(0, 2 * Math.PI, 121).map((angle) => C.polar(radius, angle)));
  const hidden = zeros.filter(({ re, im }) => Math.max(Math.abs(re), Math.abs(im)) > reach).length;
  const limit = filter.report?.maxRadius;
  const series: Series[] = [
    { ...through(zeros), label: hidden ? `zeros (${hidden} out of view)` : "zeros", style: "rings" },
    { ...through(poles), label: "poles", style: "crosses" },
    { ...circle(1), label: "unit circle" },
    ...(limit ? [{ ...circle(limit), label: "pole limit", style: "dashed" as const }] : []),
  ];
  return {
    x: { label: "Real", range: [-reach, reach] },
    y: { label: "Imaginary", range: [-reach, reach] },
    series,
    square: true,
  };
}
