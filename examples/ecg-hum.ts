// Takes mains hum out of an ECG sampled at 1000 Hz, one value a line: npx tsx examples/ecg-hum.ts [FILE]
import { createGraph } from "tapline";
import { loadGraph, readTable } from "tapline/io";

const rate = 1000;

/** A sharp beat each 0.8 s, under hum at 50.2 Hz. */
function madeUp() {
  return Float64Array.from({ length: 10 * rate }, (_, frame) => {
    const seconds = frame / rate;
    const beat = 600 * Math.exp(-((((seconds % 0.8) - 0.4) / 0.015) ** 2));
    return 2000 + beat + 250 * Math.sin(2 * Math.PI * 50.2 * seconds);
  });
}

/** The amplitude at one frequency over the last four seconds, under a Hann window. */
function amplitudeAt(hertz, samples) {
  const last = samples.slice(-4 * rate).map((sample, frame) => sample * Math.sin((Math.PI * frame) / (4 * rate)) ** 2);
  const along = (wave) =>
    last.reduce((sum, sample, frame) => sum + sample * wave((2 * Math.PI * hertz * frame) / rate), 0);
  return Math.hypot(along(Math.cos), along(Math.sin)) / rate;
}

const ecg = process.argv[2] ? (await readTable(process.argv[2])).channels[0] : madeUp();
const graph = createGraph(loadGraph("adaptive-hum"), { rate });
const [clean] = graph.process({ in: [ecg] }).out;
const [mains] = graph.stats().nodes.hum.frequency;
const [before, after] = [ecg, clean].map((samples) => amplitudeAt(mains, samples));

console.log(`The mains is at ${mains.toFixed(2)} Hz.`);
console.log(`Its hum of ${before.toFixed(0)} is down by ${(20 * Math.log10(before / after)).toFixed(0)} dB.`);
