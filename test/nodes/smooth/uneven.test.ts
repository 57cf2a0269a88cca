/** The smoothers' kernels on jittered stamps, with gaps and several channels, against results from outside them. */
import { createGraph } from "tapline";
import { whittaker } from "tapline/smooth";
import { describe, expect, test } from "vitest";
import { expectClose, expectIdentical, fixture, noise, peak, signal, sine } from "../../support/signals.js";
import { noisy } from "./draws.js";

/** 100 Hz with jitter, in bursts, and with a pause half way. test/fixtures/smooth-uneven.py makes the same. */
function record({ length, start = 0, burst = 1, pause = 0, missing = 0 }, seed = 2) {
  const [jitter, values, chance] = [1, seed, seed + 1].map((own) => noise(length, own));
  const timeOf = (index) =>
    (index - (index % burst) + 0.3 * jitter[Math.floor(index / burst)]) / 100 +
    1e-4 * (index % burst) +
    (index >= length >> 1 ? pause : 0);
  return {
    time: signal(length, (index) => start + timeOf(index)),
    samples: signal(length, (index) => (chance[index] < 2 * missing - 1 ? Number.NaN : 20 + values[index])),
  };
}

/** Every channel of a whole stream, lined up with the input, from blocks of `size`. */
function run(node, channels, time, size = channels[0].length) {
  const graph = createGraph({ nodes: [node] }, { rate: 100, channels: channels.length });
  const outputs = channels.map(() => []);
  const keep = ({ out }) => out.map((samples, channel) => outputs[channel].push(...samples));
  for (let from = 0; from < channels[0].length; from += size) {
    const part = (samples) => samples.subarray(from, from + size);
    keep(graph.process({ in: channels.map(part) }, { time: time && part(time) }));
  }
  keep(graph.flush());
  return outputs.map((samples) => samples.slice(graph.latency));
}

describe("savgol", () => {
  test.each(fixture("smooth-uneven"))(
    "matches 200 digits with $params on $stream",
    ({ params, stream, at, expected }) => {
      const { time, samples } = record(stream);
      const [output] = run({ type: "savgol", ...params }, [samples], time);
      expectClose(
        at.map((index) => output[index]),
        expected,
        1e-10 * peak(expected),
      );
    },
  );

  test("lowers its degree where readings share their stamps", () => {
    const time = signal(40, (index) => Math.floor(index / 4));
    const [output] = run({ type: "savgol", window: 9, degree: 5 }, [time.map((at) => at * at)], time);
    expectClose(
      output,
      time.map((at) => at * at),
      1e-12,
    );
  });

  test("goes back to its FIR, with the same bits at any block size, when uneven steps end", () => {
    const jitter = noise(1500);
    const time = signal(1500, (index) => (index + (index > 300 && index < 700 ? 0.3 * jitter[index] : 0)) / 128);
    const [node, samples] = [{ type: "savgol", window: 151, degree: 3 }, noise(1500, 2)];
    const [output] = run(node, [samples], time, 50);
    expectIdentical(output, run(node, [samples], time, 1)[0]);
    expectIdentical(output.slice(800, 1400), run(node, [samples])[0].slice(800, 1400));
  });
});

test.each([
  { type: "savgol", window: 21, degree: 3 },
  { type: "savgol", window: 8, degree: 2, derivative: 1, lag: -1 },
  { type: "whittaker", lambda: 100, order: 3 },
  { type: "whittaker", calibration: 40, lag: 25 },
])("each channel of %o has the bits that it has alone, whatever the others miss", (node) => {
  const stream = { length: 600, burst: 3, pause: 5 };
  const channels = [0, 0.01, 0, 0, 0.3].map((missing, seed) => record({ ...stream, missing }, 2 * seed + 2).samples);
  channels[3].fill(Number.NaN, 0, 130);
  for (const time of [record(stream).time, undefined]) {
    const together = run(node, channels, time, 17);
    for (const [index, samples] of channels.entries()) expectIdentical(together[index], run(node, [samples], time)[0]);
  }
});

describe("whittaker", () => {
  test.each([1, 2, 3, 4])(
    "of order %i equals the whole-record result as it settles, is disturbed and settles again",
    (order) => {
      const samples = noisy(sine(3000, 0.003), 0.1).fill(Number.NaN, 1500, 1510);
      for (const lambda of [0.01, 1600]) {
        const [output] = run({ type: "whittaker", order, lambda, lag: 1400 }, [samples], undefined, 128);
        expectClose(output, whittaker(samples, { order, lambda }).smooth, 1e-11);
      }
    },
  );

  test.each([1, 2, 3, 4])("of order %i chooses each channel's lambda as the whole-record function does", (order) => {
    const { time } = record({ length: 200 });
    const channels = [0.05, 0.2, 0.5].map((level) => noisy(sine(200, 0.02), level).fill(Number.NaN, 50, 55));
    const graph = createGraph({ nodes: [{ type: "whittaker", order, calibration: 200 }] }, { rate: 100, channels: 3 });
    graph.process({ in: channels }, { time });
    expect(graph.stats().nodes.whittaker.lambda).toEqual(
      channels.map((samples) => whittaker(samples, { order, time, rate: 100 }).lambda),
    );
  });
});

describe.each([1, 2, 3, 4, 7, 15, 16, 17, 64, 101])("a window of %i, with ties, trends and gaps,", (window) => {
  const [values, chance] = [noise(700), noise(700, 2)];
  const shapes = [
    (index) => values[index],
    (index) => Math.round(2 * values[index]),
    (index) => index + 9 * values[index] ** 9,
  ];
  const gaps = [Number.NaN, Infinity, -Infinity];
  const channels = shapes.map((shape) =>
    signal(700, (index) => (chance[index] > 0.8 || (index > 300 && index < 420) ? gaps[index % 3] : shape(index))),
  );
  const medianOf = (readings) => {
    const sorted = readings.toSorted();
    return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2 + 0;
  };
  const around = (samples, index) =>
    samples.slice(Math.max(0, index - (window >> 1)), index + ((window + 1) >> 1)).filter(Number.isFinite);

  test("gives the medians that sorting does", () => {
    const outputs = run({ type: "moving-median", window }, channels, undefined, 33);
    for (const [channel, samples] of channels.entries())
      expectIdentical(
        outputs[channel],
        samples.map((_, index) => medianOf(around(samples, index))),
      );
  });

  test.runIf(window >= 3).each([0.5, 3])("finds the spikes that sorting does, at a threshold of %d", (threshold) => {
    const outputs = run({ type: "hampel", window, threshold }, channels, undefined, 33);
    for (const [channel, samples] of channels.entries()) {
      const expected = samples.map((sample, index) => {
        const median = medianOf(around(samples, index));
        const deviation = medianOf(around(samples, index).map((reading) => Math.abs(reading - median)));
        return Math.abs(sample - median) <= threshold * 1.482602218505602 * deviation ? sample : median;
      });
      expectClose(outputs[channel], expected, 0);
    }
  });
});
