// Scores the ready-made trackers: on seeded journeys, and on BROAD's trials if TAPLINE_DATA names a folder that has them.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { inclinationError, readTrials, totalError } from "../../test/nodes/track/broad.js";
import { errorsOf, JOURNEYS, journey, runReadyMade } from "../../test/nodes/track/journeys.js";
import { printVerdict } from "../measure.js";

const mean = (values) => values.reduce((total, value) => total + value, 0) / values.length;
const rms = (values) => Math.sqrt(mean(values.map((value) => value * value)));
const printRow = (name, cells) =>
  console.log(`  ${name.padEnd(34)}${cells.map((cell) => (cell.toFixed?.(2) ?? cell).padStart(10)).join("")}`);

const STEPS = [0.1, 1, 5, 15, 60];
console.log("gps-track: rms error over that of fixes with 5 m of noise, as a mean of five journeys");
printRow("seconds between fixes", STEPS.map(String));
for (const kind of JOURNEYS) {
  for (const columns of [[], ["speed", "course"]]) {
    const ratioOf = (step, seed) => {
      const trip = journey(kind, { step, noise: 5, seed, fixes: step < 1 ? 3000 : 300 });
      const given = Object.fromEntries(["latitude", "longitude", ...columns].map((name) => [name, trip[name]]));
      const { out } = runReadyMade("gps-track", given, trip);
      return rms(errorsOf(trip, out)) / rms(errorsOf(trip, [trip.latitude, trip.longitude]));
    };
    const ratios = STEPS.map((step) => mean([21, 22, 23, 24, 25].map((seed) => ratioOf(step, seed))));
    printRow([kind, ...columns].join(", "), ratios);
  }
}

const folder = join(process.env.TAPLINE_DATA ?? "../shared/data", "imu");
if (existsSync(folder)) {
  const trials = readTrials(folder);
  const variants = [{}, { model: { gyroscopeDelay: 0 } }, { lag: 100_000 }];
  for (const [title, key, errorOf] of [
    ["imu-tilt: inclination error", "inclination", inclinationError],
    ["imu-orientation: total error", "total", totalError],
  ]) {
    console.log(`${title} in degrees`);
    printRow("", ["VQF", "default", "no delay", "smoothed"]);
    const rows = trials.map((trial) => [trial.vqf[key], ...variants.map((edit) => errorOf(trial, edit))]);
    for (const [index, row] of rows.entries()) printRow(trials[index].name, row);
    const means = rows[0].map((_, column) => mean(rows.map((row) => row[column])));
    printRow("mean", means);
    printVerdict(`${means[1].toFixed(2)}°`, `below VQF's ${means[0].toFixed(2)}°`, means[1] < means[0]);
  }
} else {
  console.log(`The orientation scores are skipped, as there is no folder ${folder}.`);
}
