// Two pulses cross a line of geophones at different speeds, and a fan filter pulls them apart: npx tsx examples/separate-waves.ts
import { createGraph } from "tapline";

const [rate, sensors, spacing, frames] = [250, 96, 2, 600];
const speeds = { fast: 3000, slow: 300 };

/** A pulse around 40 Hz that reaches the middle sensor after 1.2 s. Both have the same spectrum, so no 1-D filter would do. */
function wave(speed) {
  return Array.from({ length: sensors }, (_, sensor) =>
    Float64Array.from({ length: frames }, (_, frame) => {
      const time = frame / rate - 1.2 - ((sensor - sensors / 2) * spacing) / speed;
      return Math.cos(2 * Math.PI * 40 * time) * Math.exp(-((time / 0.04) ** 2));
    }),
  );
}

const waves = { fast: wave(speeds.fast), slow: wave(speeds.slow) };
const mixture = waves.fast.map((samples, sensor) => samples.map((sample, frame) => sample + waves.slow[sensor][frame]));

const design = {
  method: "fir-2d",
  taps: 31,
  channels: 31,
  spacing,
  mask: { shape: "fan", speed: 1500, transition: 0.05 },
};
const graph = createGraph(
  {
    nodes: [
      { id: "fast", type: "array-filter", from: "in", design },
      { id: "slow", type: "array-filter", from: "in", design: { ...design, invert: true } },
    ],
    outputs: { fast: "fast", slow: "slow" },
  },
  { rate, channels: sensors },
);
const separated = graph.process({ in: mixture });

// Sensors within half the filter's width of the array's ends see only a part of each wave.
const inner = Array.from({ length: sensors - 30 }, (_, index) => index + 15);
const energy = (channelAt) =>
  inner.reduce((sum, sensor) => sum + channelAt(sensor).reduce((part, x) => part + x * x, 0), 0);

for (const [name, speed] of Object.entries(speeds)) {
  const error = energy((sensor) =>
    separated[name][sensor].subarray(graph.latency).map((x, frame) => x - waves[name][sensor][frame]),
  );
  const ratio = 10 * Math.log10(energy((sensor) => waves[name][sensor]) / error);
  console.log(`the ${name} wave, ${speed} m/s: 0 dB above the rest before, and ${ratio.toFixed(0)} dB after`);
}
