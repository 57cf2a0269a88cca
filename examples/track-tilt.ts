// Finds roll and pitch, and compares them with what the accelerometer alone says.
//   npx tsx examples/track-tilt.ts [FILE]    a table with time, gyroscope x, y, z (deg/s) and accelerometer x, y, z (g)
import { createGraph } from "tapline";
import { loadGraph, readTable } from "tapline/io";

const DEGREE = Math.PI / 180;

/** A sensor that rocks by 30° while it is shaken. */
function madeUpRecording() {
  const time = Float64Array.from({ length: 3000 }, (_, row) => row / 100);
  const still = new Float64Array(time.length);
  const roll = time.map((seconds) => 30 * DEGREE * Math.sin(seconds));
  const sideways = roll.map((angle, row) => Math.sin(angle) + 0.1 * Math.sin(row * row));
  return {
    time,
    channels: [time.map((seconds) => 30 * Math.cos(seconds)), still, still, still, sideways, roll.map(Math.cos)],
  };
}

const { time, channels } = process.argv[2] ? await readTable(process.argv[2]) : madeUpRecording();
const graph = createGraph(loadGraph("imu-tilt"));
const [roll, pitch] = graph.process({ in: channels.slice(0, 6) }, { time }).out;

const [x, y, z] = channels.slice(3);
const line = (...cells) => console.log(cells.map((cell) => (cell.toFixed?.(1) ?? cell).padStart(12)).join(""));
line("seconds", "roll", "pitch", "raw roll", "raw pitch");
for (let row = 0; row < time.length; row += Math.ceil(time.length / 20)) {
  const raw = [Math.atan2(y[row], z[row]), Math.atan2(-x[row], Math.hypot(y[row], z[row]))];
  line(time[row], roll[row], pitch[row], ...raw.map((angle) => angle / DEGREE));
}
