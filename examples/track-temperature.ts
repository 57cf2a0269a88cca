// Fits the noise of a slow sensor, follows it, and lists its jumps.
//   npx tsx examples/track-temperature.ts [FILE]    a table with a time and a value; default: a made-up week
import { createGraph } from "tapline";
import { readTable } from "tapline/io";
import { fitNoise } from "tapline/track";

function madeUpWeek() {
  const time = Float64Array.from({ length: 2016 }, (_, row) => 300 * row);
  const values = time.map(
    (seconds, row) => (row < 1500 ? 85 : 60) + 4 * Math.sin(seconds / 14000) + Math.sin(row * row),
  );
  return { time, channels: [values] };
}

const { time, channels } = process.argv[2] ? await readTable(process.argv[2]) : madeUpWeek();
const { model } = fitNoise(channels[0], { model: { preset: "level" }, time, backwards: "restart" });
console.log(
  `Fitted: readings are good to ${model.measurementNoise.toFixed(2)}, and the level wanders by ${model.processNoise.toFixed(4)} in a second.`,
);

const graph = createGraph(
  { nodes: [{ id: "follow", type: "kalman", model, gate: 5, restartAfter: 2, backwards: "restart" }] },
  { onEvent: ({ type, frame }) => type !== "outlier" && console.log(`row ${frame + 1}: ${type}`) },
);
const [level] = graph.process({ in: channels[0] }, { time }).out;
const { outliers, noiseSettings } = graph.stats().nodes.follow;
console.log(`Outliers: ${outliers}. Noise settings: ${noiseSettings}. Last level: ${level.at(-1).toFixed(1)}.`);
