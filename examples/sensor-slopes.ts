// The steepest slope in each column of a sensor log with uneven time stamps: npx tsx examples/sensor-slopes.ts [FILE.csv]
import { createGraph } from "tapline";
import { loadGraph, readTable } from "tapline/io";

/** A swing of ±10 once every 2π seconds, so at most 10 a second, read at uneven times and in steps of 0.01. */
function madeUp() {
  const time = Array.from({ length: 2000 }, (_, row) => (row + 0.3 * Math.sin(row * row)) / 100);
  return { names: ["swing"], channels: [time.map((at) => Math.round(1000 * Math.sin(at)) / 100)], time, rate: 100 };
}

const { names, channels, time, rate } = process.argv[2] ? await readTable(process.argv[2]) : madeUp();
const graph = createGraph(loadGraph("slope"), { rate, channels: channels.length });
const bodies = graph.process({ in: channels }, { time }).out.map((slopes) => slopes.slice());
const tails = graph.flush().out;

for (const [column, name] of names.entries()) {
  const slopes = [...bodies[column], ...tails[column]].slice(graph.latency);
  const steepest = slopes.reduce((most, slope) => Math.max(most, Math.abs(slope) || 0), 0);
  console.log(`${name}: at most ${steepest.toPrecision(2)} a second`);
}
