// Draws the plots of docs/smoothing.md: npm run build && npx tsx scripts/plot-smoothers.ts
import { mkdirSync, writeFileSync } from "node:fs";
import { createGraph } from "tapline";
import { plotSvg } from "../dist/src/io/plot/svg.js";

const x = Array.from({ length: 300 }, (_, index) => index);
const [noise] = createGraph({ nodes: [{ type: "noise", seed: 4 }] }).process({}, { frames: x.length }).out;
const noiseScale = 0.05 / Math.sqrt(noise.reduce((sum, draw) => sum + draw * draw, 0) / x.length);

const smoothers = {
  "moving-average 15": { type: "moving-average", window: 15 },
  "savgol 31, degree 2": { type: "savgol", window: 31 },
  "whittaker 500": { type: "whittaker", lambda: 500 },
  "moving-median 15": { type: "moving-median", window: 15 },
};
const graphOf = (node) => createGraph({ nodes: [node] }, { rate: 1 });

function smoothed(node, samples) {
  const graph = graphOf(node);
  return [...graph.process({ in: [samples] }).out[0], ...graph.flush().out[0]].slice(graph.latency);
}

function panel(label, shape) {
  const samples = x.map((index) => shape(index) + noiseScale * noise[index]);
  const series = Object.entries(smoothers).map(([name, node]) => ({ label: name, x, y: smoothed(node, samples) }));
  return {
    x: { label: "sample" },
    y: { label },
    series: [...series, { label: "readings", x, y: samples, style: "dots" }],
  };
}

/** From the response to an impulse far from both ends. */
function gainsDb(node, cycles) {
  const taps = smoothed(
    node,
    x.map((index) => (index === 150 ? 1 : 0)),
  );
  const gainAt = (at) => taps.reduce((sum, tap, index) => sum + tap * Math.cos(2 * Math.PI * at * (index - 150)), 0);
  return cycles.map((at) => 20 * Math.log10(Math.abs(gainAt(at))));
}

const bump = (index, centre, width) => Math.exp(-(((index - centre) / width) ** 2));
const cycles = x.map((index) => (0.25 * index) / x.length);
const plots = {
  "smoothers-shapes": plotSvg("Four smoothers of about the same width", [
    panel("peaks", (index) => bump(index, 70, 25) + bump(index, 160, 12) + bump(index, 240, 6)),
    panel("a step and spikes", (index) => (index >= 150 ? 1 : 0) + (index % 100 === 80 ? 1.5 : 0)),
    panel("a gap", (index) => (index > 130 && index < 175 ? Number.NaN : Math.sin(index / 95) ** 4)),
  ]),
  "smoothers-gain": plotSvg("What the linear ones let through", [
    {
      x: { label: "cycles per sample" },
      y: { label: "gain (dB)", range: [-60, 5] },
      series: Object.entries(smoothers)
        .slice(0, 3)
        .map(([label, node]) => ({ label, x: cycles, y: gainsDb(node, cycles) })),
    },
  ]),
};

const folder = new URL("../docs/plots/", import.meta.url);
mkdirSync(folder, { recursive: true });
for (const [name, svg] of Object.entries(plots)) writeFileSync(new URL(`${name}.svg`, folder), svg);
