import { noise } from "../../support/signals.js";

const hummed = (frames, seed) => noise(frames, seed).map((draw, frame) => draw / 20 + Math.sin(0.1 * Math.PI * frame));
/** Loud enough to act on, in bursts. */
const bursts = (frames, seed) => noise(frames, seed).map((draw, frame) => draw * (frame % 400 < 100 ? 2 : 0.001));
const dynamics = (params, edit) => [
  { params, edit, input: bursts, mixes: true },
  { params: { ...params, link: false, detector: "rms" }, edit: { link: true }, input: bursts },
  { params: { ...params, detector: "decibels", monitor: [0, 1], channels: [0] }, connect: ["sidechain"], mixes: true },
];

export default {
  denoise: [{ params: {}, edit: { reductionDb: 6 }, rate: 4000, frames: 3000 }],
  dehum: [{ params: { harmonics: 5 }, edit: { harmonics: 3 }, rate: 1000, frames: 3000, input: hummed }],
  compressor: dynamics({ kneeDb: 6, release: 0.001 }, { ratio: 2 }),
  gate: dynamics({ thresholdDb: -20, hold: 0.001, release: 0.001 }, { thresholdDb: -10 }),
  limiter: [
    { params: { lookahead: 0.001, release: 0.001 }, edit: { lookahead: 0.002 }, input: bursts, mixes: true },
    { params: { link: false }, edit: { ceilingDb: -6 }, input: bursts },
    { params: { clip: "soft" }, edit: { clip: "hard" }, input: bursts },
  ],
};
