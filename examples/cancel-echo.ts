// Plays speech three times through a made-up room of 2048 taps, and cancels the echo: npx tsx examples/cancel-echo.ts [FILE.wav]
import { createGraph, filter } from "tapline";
import { loadGraph, readWav } from "tapline/io";

const noise = (frames, seed) => createGraph({ nodes: [{ type: "noise", seed }] }).process({}, { frames }).out[0];
const energy = (samples) => samples.reduce((sum, sample) => sum + sample * sample, 0);

/** Dull noise in bursts, like syllables. */
function madeUp(rate = 48000) {
  const dull = filter(noise(3 * rate, 1), { method: "butterworth", order: 1, cutoff: 800 }, { rate });
  return { rate, channels: [dull.map((sample, frame) => sample * Math.sin((10 * frame) / rate) ** 2)] };
}

const { rate, channels } = process.argv[2] ? await readWav(process.argv[2]) : madeUp();
const [speech] = channels;
const taps = noise(2048, 2).map((draw, tap) => draw * Math.exp(-tap / 300));
const room = createGraph({ nodes: [{ type: "filter", design: { method: "taps", taps } }] }, { rate });
const canceller = createGraph(loadGraph("echo-canceller"), { rate });

for (const pass of [1, 2, 3]) {
  const [echo] = room.process({ in: [speech] }).out;
  const [left] = canceller.process({ microphone: [echo], loudspeaker: [speech] }).out;
  const downDb = 10 * Math.log10(energy(echo.slice(-rate)) / energy(left.slice(-rate)));
  console.log(`pass ${pass}: the echo is down by ${downDb.toFixed(1)} dB in the last second`);
}
