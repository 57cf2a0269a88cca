/** Line plots as a self-contained SVG: panels one above another. */
import { brief } from "../../check/wording.js";
import { times } from "../../math/arrays.js";
import { clamp } from "../../math/scalar.js";

export interface Series {
  label?: string;
  x: ArrayLike<number>;
  /** NaN breaks the line. */
  y: ArrayLike<number>;
  /** Default: a solid line. */
  style?: "dashed" | "dots" | "rings" | "crosses";
}

export interface Axis {
  label: string;
  /** Default: that of the data. */
  range?: readonly [number, number];
  logarithmic?: boolean;
}

export interface Panel {
  x: Axis;
  y: Axis;
  series: readonly Series[];
  /** Draws it as wide as it is high. */
  square?: boolean;
}

const WIDTH = 820;
const MARGIN = { left: 70, right: 24, top: 44, between: 58 };
const PANEL_HEIGHT = 200;
const COLOURS = ["#1f6feb", "#d1570a", "#1a7f37", "#8250df", "#cf222e", "#0a7b83", "#9a6700", "#57606a"];

const escapeText = (text: string): string =>
  text.replace(/[<>&"]/g, (mark) => `&#${mark.charCodeAt(0)};`).replace(/\p{Cc}/gu, " ");

export function plotSvg(title: string, panels: readonly Panel[]): string {
  const height = MARGIN.top + panels.length * (PANEL_HEIGHT + MARGIN.between);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" height="${height}" font-family="sans-serif" font-size="12" fill="#24292f">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    `<text x="${MARGIN.left}" y="22" font-size="15" font-weight="bold">${escapeText(title)}</text>`,
    ...panels.map((panel, index) => drawPanel(panel, MARGIN.top + index * (PANEL_HEIGHT + MARGIN.between))),
    "</svg>\n",
  ].join("\n");
}

interface Scale {
  place(value: number): number;
  ticks: number[];
}

function drawPanel({ x, y, series, square }: Panel, top: number): string {
  const width = square ? PANEL_HEIGHT : WIDTH - MARGIN.left - MARGIN.right;
  const across = scaleFor(
    x,
    series.map((line) => line.x),
    0,
    width,
    0,
  );
  const up = scaleFor(
    y,
    series.map((line) => line.y),
    PANEL_HEIGHT,
    0,
    0.05,
  );
  const grid = [
    ...across.ticks.map((tick) => `M${across.place(tick)} 0V${PANEL_HEIGHT}`),
    ...up.ticks.map((tick) => `M0 ${up.place(tick)}H${width}`),
  ];
  const legend = series.map(({ label }, index) =>
    label ? `<tspan fill="${colourOf(index)}" dx="14">■ ${escapeText(label)}</tspan>` : "",
  );
  return [
    `<g transform="translate(${MARGIN.left} ${top})">`,
    `<path d="${grid.join("")}" stroke="#e4e7eb"/>`,
    ...across.ticks.map(
      (tick) =>
        `<text x="${across.place(tick)}" y="${PANEL_HEIGHT + 16}" text-anchor="middle">${brief(tick, 10)}</text>`,
    ),
    ...up.ticks.map((tick) => `<text x="-6" y="${up.place(tick) + 4}" text-anchor="end">${brief(tick, 8)}</text>`),
    `<text x="${width / 2}" y="${PANEL_HEIGHT + 33}" text-anchor="middle">${escapeText(x.label)}</text>`,
    `<text transform="rotate(-90)" x="${-PANEL_HEIGHT / 2}" y="-54" text-anchor="middle">${escapeText(y.label)}</text>`,
    `<text x="${WIDTH - MARGIN.left - MARGIN.right}" y="-6" text-anchor="end">${legend.join("")}</text>`,
    // An inner svg clips the lines to the panel.
    `<svg width="${width}" height="${PANEL_HEIGHT}" fill="none" stroke-width="1.5" stroke-linejoin="round" stroke-linecap="round">`,
    ...series.map((line, index) => drawSeries(line, colourOf(index), across, up)),
    `</svg><rect width="${width}" height="${PANEL_HEIGHT}" fill="none" stroke="#8c959f"/></g>`,
  ].join("\n");
}

const colourOf = (index: number): string => COLOURS[index % COLOURS.length];

const MARKS = { dots: "m-.5 0h1", rings: "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", crosses: "m-3.5-3.5l7 7m0-7l-7 7" };

function drawSeries({ x, y, style }: Series, colour: string, across: Scale, up: Scale): string {
  const mark = style === undefined || style === "dashed" ? undefined : MARKS[style];
  const path = times(x.length, (index) => {
    if (Number.isNaN(y[index])) return "";
    const continues = !mark && index > 0 && !Number.isNaN(y[index - 1]);
    return `${continues ? "L" : "M"}${across.place(x[index])} ${up.place(y[index])}${mark ?? ""}`;
  });
  return `<path d="${path.join("")}" stroke="${colour}"${style === "dashed" ? ' stroke-dasharray="5 4"' : ""}/>`;
}

function scaleFor(
  { range, logarithmic }: Axis,
  data: readonly ArrayLike<number>[],
  start: number,
  end: number,
  margin: number,
): Scale {
  const warp = logarithmic ? Math.log10 : (value: number) => value;
  const [low, high] =
    range?.map(warp) ??
    extent(
      data.flatMap((values) => Array.from(values, warp)),
      margin,
    );
  const place = (value: number): number => {
    const fraction = clamp((warp(value) - low) / (high - low), -1, 2);
    return Math.round(10 * (start + fraction * (end - start))) / 10;
  };
  if (!logarithmic) return { place, ticks: roundSteps(low, high, Math.abs(end - start) / 70) };
  const multiples = high - low > 4 ? [1] : [1, 2, 5];
  const decades = times(Math.ceil(high) - Math.floor(low) + 1, (index) => 10 ** (Math.floor(low) + index));
  const ticks = decades.flatMap((decade) => multiples.map((multiple) => multiple * decade));
  return { place, ticks: ticks.filter((tick) => warp(tick) >= low && warp(tick) <= high) };
}

function extent(values: readonly number[], margin: number): [number, number] {
  const finite = values.filter(Number.isFinite);
  const [low, high] = [Math.min, Math.max].map((pick) =>
    finite.reduce((best, value) => pick(best, value), finite[0] ?? 0),
  );
  const spare = high - low > 1e-9 * Math.abs(high) ? margin * (high - low) : Math.max(1, Math.abs(high) / 100);
  return [low - spare, high + spare];
}

/** At least `count` multiples of 1, 2 or 5 times a power of ten. */
function roundSteps(low: number, high: number, count: number): number[] {
  const rough = (high - low) / Math.min(count, 6);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([5, 2].find((multiple) => multiple * decade <= rough) ?? 1);
  const first = Math.ceil(low / step);
  return times(Math.floor(high / step) - first + 1, (index) => (first + index) * step);
}
