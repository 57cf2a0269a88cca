import { createGraph } from "tapline";
import { loadGraph } from "tapline/io";
import { describe, expect, test } from "vitest";
import { aligned, expectClose, graphOf, noise, peak, sine } from "../../support/signals.js";
import { mainsHum, noiseScenes, spectralSnr, spectrogram } from "../../support/speech/noise-scenes.js";
import {
  atLevel,
  levelDb,
  madeUpSentences,
  mixed,
  runWhole,
  scaled,
  talk,
  whiteNoise,
} from "../../support/speech/sound.js";

const rate = 8000;
const sentences = madeUpSentences(rate, 140, 1);
const speech = talk(sentences, { rate, seconds: 12, pause: 0.5 });
const frames = speech.length;

function run(node, samples) {
  const graph = graphOf({ id: "it", ...node }, { rate });
  const output = runWhole(graph, { in: [samples] });
  return { output, stats: graph.stats().nodes.it };
}

describe("denoise", () => {
  test.each([8000, 11025, 16000, 44100, 96000])("at %d Hz, its transform gives the input back within 32 ms", (rate) => {
    const graph = graphOf({ type: "denoise", reductionDb: 0 }, { rate });
    expectClose(aligned(graph, noise(8000)), noise(8000), 1e-13);
    expect(graph.latency).toBeLessThanOrEqual(0.032 * rate);
  });

  test.each([6, 18])(
    "it turns noise alone down by its limit of %d dB, and reports the noise's level",
    (reductionDb) => {
      const graph = graphOf({ id: "it", type: "denoise", reductionDb }, { rate });
      const [output] = graph.process({ in: [whiteNoise(frames, 1, -40)] }).out;
      const { noiseDb, removedDb } = graph.stats().nodes.it;
      expectClose([-40 - levelDb(output.subarray(rate)), ...removedDb], [reductionDb, reductionDb], 1.5);
      expectClose(noiseDb, [-40], 1);
    },
  );

  test("what is left of noise has no musical tones: its spectrum is no more peaked than before", () => {
    // Gaussian noise has a ratio of 2, and isolated peaks raise it (Uemura and others, 2008).
    const kurtosis = (samples) => {
      const powers = spectrogram(samples, rate).map((size) => size * size);
      return 10 ** (levelDb(powers) / 10) / (powers.reduce((total, power) => total + power) / powers.length) ** 2;
    };
    const hiss = whiteNoise(frames, 2, -40);
    expect(kurtosis(run({ type: "denoise" }, hiss).output) / kurtosis(hiss)).toBeLessThan(1.25);
  });

  test("it follows noise that rises by 20 dB, or starts after digital silence, within four seconds", () => {
    for (const before of [0.1, 0]) {
      const hiss = whiteNoise(frames, 3, -40).map((draw, frame) => (frame < 5 * rate ? before * draw : draw));
      expect(levelDb(run({ type: "denoise" }, hiss).output.subarray(9 * rate))).toBeLessThan(-40 - 12);
    }
  });

  test("it turns down a clink, unless clatter is off", () => {
    const clink = sine(frames, 2300 / rate).map((sample, frame) =>
      frame < 4 * rate ? 0 : 0.5 * sample * Math.exp((4 * rate - frame) / 160),
    );
    const [heeded, ignored] = [true, false].map((clatter) =>
      levelDb(run({ type: "denoise", clatter }, mixed(clink, whiteNoise(frames, 4, -50))).output),
    );
    expect(ignored).toBeCloseTo(levelDb(clink), 0);
    expect(heeded).toBeLessThan(ignored - 6);
  });

  test.each([1e-6, 32768])("it does the same at a scale of %d", (scale) => {
    const noisy = mixed(speech, whiteNoise(frames, 5, -36)).subarray(0, 3 * rate);
    expectClose(
      scaled(run({ type: "denoise" }, scaled(noisy, scale)).output, 1 / scale),
      run({ type: "denoise" }, noisy).output,
      1e-9,
    );
  });

  test("a sensor's rate is refused", () => {
    expect(() => graphOf({ type: "denoise" }, { rate: 100 })).toThrow(/100 Hz is too low. Give 4000 Hz or more/);
  });
});

describe("dehum", () => {
  const wanted = mixed(speech, whiteNoise(frames, 6, -56));

  test.each([
    [50.07, 7],
    [59.95, 7],
    [60.5, 1],
    [49.7, 40],
  ])("it finds hum at %d Hz with %d harmonics under speech, and takes 20 dB off", (hertz, harmonics) => {
    const { output, stats } = run(
      { type: "dehum" },
      mixed(wanted, atLevel(mainsHum(frames, rate, hertz, { harmonics }), -29)),
    );
    expect(levelDb(mixed(output, scaled(wanted, -1)).subarray(4 * rate))).toBeLessThan(-29 - 20);
    expectClose(stats.frequency, [hertz], 0.02);
    expect(stats.harmonics).toEqual([harmonics]);
  });

  test("it leaves speech with no hum alone, and reports none", () => {
    const { output, stats } = run({ type: "dehum" }, wanted);
    expect(levelDb(mixed(output, scaled(wanted, -1)))).toBeLessThan(-26 - 50);
    expect(stats).toMatchObject({ frequency: [null], harmonics: [0] });
  });

  test("it stops subtracting when the hum stops", () => {
    const { output } = run(
      { type: "dehum" },
      mixed(wanted, atLevel(mainsHum(frames, rate, 50), -29).fill(0, 6 * rate)),
    );
    expect(levelDb(mixed(output, scaled(wanted, -1)).subarray(8 * rate))).toBeLessThan(-29 - 20);
  });
});

describe("clean-voice", () => {
  test.each([
    [8000, "hiss", 4],
    [8000, "rumble and hiss", 10],
    [11025, "50 Hz hum and hiss", 15],
    [48000, "60 Hz hum and hiss", 15],
  ])("at %d Hz, it lifts the spectral SNR under %s by %d dB", (rate, name, leastDb) => {
    const { clean, noises } = noiseScenes(madeUpSentences(rate, 140, 1), undefined, rate, 1, 10);
    const [noisy, wanted] = [mixed(clean, noises[name]()), spectrogram(clean, rate)];
    const output = runWhole(createGraph(loadGraph("clean-voice"), { rate }), { in: [noisy] });
    expect(spectralSnr(output, wanted, rate) - spectralSnr(noisy, wanted, rate)).toBeGreaterThan(leastDb);
  });

  test("loud speech stays within −1 dB, and a silent channel beside it stays silent", () => {
    const graph = createGraph(loadGraph("clean-voice"), { rate, channels: 2 });
    const [loud, silent] = graph.process({ in: [scaled(speech, 20), new Float64Array(frames)] }).out;
    expectClose([peak(loud), peak(silent)], [10 ** (-1 / 20), 0], 1e-6);
  });
});
