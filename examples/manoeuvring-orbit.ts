// Tracks a satellite that fires its engine, with and without the jump detector: npx tsx examples/manoeuvring-orbit.ts
import { createGraph } from "tapline";
import { defineTracker } from "tapline/track";
import { FIRST_GUESS, measure, READING_DEVIATIONS, STATES, transition, trueState } from "./models/orbit.js";

const time = Array.from({ length: 40 }, (_, step) => 30 * (step + 1));
const hiss = createGraph({ nodes: [{ type: "noise", channels: 7, rms: 1 }] }).process({}, { frames: time.length }).out;
const radar = READING_DEVIATIONS.map((deviation, part) =>
  time.map((seconds, row) => measure(trueState(seconds))[part] + deviation * hiss[part][row]),
);

const orbit = defineTracker("orbit", { states: STATES, transition, measure });
const R = READING_DEVIATIONS.map((deviation) => deviation ** 2);

for (const [title, params] of Object.entries({
  "Extended filter": {},
  "Extended filter with the jump detector": { gate: 6, restartAfter: 1 },
  "Second-order filter with the jump detector": { gate: 6, restartAfter: 1, order: 2 },
})) {
  console.log(title);
  const onEvent = ({ frame, distance }) =>
    console.log(`  jump at ${time[frame]} s, of ${distance.toFixed(0)} deviations`);
  const graph = createGraph(
    { nodes: [{ type: "orbit", x0: FIRST_GUESS, Qc: 0, R, ...params }] },
    { channels: radar.length, nodes: [orbit], onEvent },
  );
  const [axis] = graph.process({ in: radar }, { time }).out;
  for (const seconds of [600, 630, 1200]) {
    const error = axis[time.indexOf(seconds)] - trueState(seconds)[0];
    console.log(`  at ${seconds} s the semi-major axis is out by ${Math.abs(error).toFixed(2)} miles`);
  }
}
