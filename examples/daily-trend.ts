// The long-term trend of a daily record with gaps, such as Mauna Loa's CO2: npx tsx examples/daily-trend.ts [FILE.csv]
import { createGraph } from "tapline";
import { loadGraph, readTable } from "tapline/io";

const DAY = 86400;
const YEAR = 365.25 * DAY;

/** Forty years that rise by 1.5 a year, with seasons, and with 10 days missing from every 200. */
function madeUp() {
  const days = Array.from({ length: 14610 }, (_, day) => day).filter((day) => day % 200 < 190);
  const time = days.map((day) => day * DAY);
  const values = time.map((seconds) => 320 + (1.5 * seconds) / YEAR + 3 * Math.sin((2 * Math.PI * seconds) / YEAR));
  return { channels: [values], time };
}

const { channels, time } = process.argv[2] ? await readTable(process.argv[2]) : madeUp();
const graph = createGraph(loadGraph("daily-trend"), { rate: 1 / DAY });
const trend = [...graph.process({ in: [channels[0]] }, { time }).out[0], ...graph.flush().out[0]].slice(graph.latency);

console.log(`${trend.length} readings. Live, the trend would be ${graph.latency} readings late.`);
for (let year = 5; time[0] + (year + 1) * YEAR < time.at(-1); year += 10) {
  const [now, next] = [year, year + 1].map((years) => time.findIndex((seconds) => seconds >= time[0] + years * YEAR));
  const growth = ((trend[next] - trend[now]) * YEAR) / (time[next] - time[now]);
  console.log(`year ${String(year).padStart(2)}: ${trend[now].toFixed(1)}, rising by ${growth.toFixed(2)} a year`);
}
