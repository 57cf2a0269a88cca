import { exportFilter } from "tapline/structure";
import { expect, test } from "vitest";

const rate = 48000;
const cmsis = (design, arithmetic) => exportFilter(design, { rate, format: "cmsis", arithmetic });
const figureAfter = (text, words) => Number(new RegExp(`${words} (\\S+)`).exec(text.replaceAll("\n * ", " "))[1]);
const coefficientsOf = (text) => text.split("{")[1].match(/-?\d+/g).map(Number);
const rms = (values) => Math.sqrt(values.reduce((total, value) => total + value ** 2, 0) / values.length);

/** The library's documented equation on whole numbers, with nothing cut off at full scale. */
function runBiquads(text, bits, input, round = Math.floor) {
  const all = coefficientsOf(text).filter((_, index) => bits === 32 || index % 6 !== 1);
  const [scale, divisor] = [2 ** (bits - 1), 2 ** (bits - 1 - figureAfter(text, "#define FILTER_POST_SHIFT"))];
  let signal = input.map((sample) => Math.round(sample * scale));
  for (let at = 0; at < all.length; at += 5) {
    const [b0, b1, b2, a1, a2] = all.slice(at);
    const [x, y] = [
      [0, 0, ...signal],
      [0, 0],
    ];
    for (let n = 2; n < x.length; n++)
      y.push(round((b0 * x[n] + b1 * x[n - 1] + b2 * x[n - 2] + a1 * y[n - 1] + a2 * y[n - 2]) / divisor));
    signal = y.slice(2);
  }
  return signal.map((sample) => sample / scale);
}

const lowPass = { method: "butterworth", order: 4, cutoff: 500 };
const highPass = { method: "butterworth", band: "highpass", order: 2, cutoff: 80 };
/** Loud white noise, from Park and Miller's generator, for which the stated noise holds. */
let seed = 1;
const hiss = Array.from({ length: 2 * rate }, () => {
  seed = (seed * 16807) % 2147483647;
  return seed / 2 ** 30 - 1;
});

test.each([lowPass, highPass])("a q15 warning gives the noise and the offset that truncation makes: %o", (design) => {
  const { text, warnings } = cmsis(design, "q15");
  const warning = warnings.find((each) => /truncates.*Use q31/.test(each));
  const exact = runBiquads(text, 16, hiss, (value) => value);
  const errors = runBiquads(text, 16, hiss)
    .map((sample, n) => sample - exact[n])
    .slice(rate);
  const mean = errors.reduce((total, error) => total + error) / errors.length;
  expect(-mean / figureAfter(warning, "offset of about")).toBeCloseTo(1, 1);
  const noiseDb = 20 * Math.log10(rms(errors.map((error) => error - mean)));
  expect(Math.abs(noiseDb - figureAfter(warning, "noise at"))).toBeLessThan(1.5);
  const stuckAt = runBiquads(text, 16, [...hiss.slice(0, rate), ...Array(rate).fill(0)]).at(-1);
  expect(Math.abs(stuckAt)).toBeLessThanOrEqual(figureAfter(warning, "as far as"));
  expect(cmsis(design, "q31").warnings).toEqual([]);
});

test("a q15 filter that truncation leaves clean has no warning of it", () => {
  expect(cmsis({ ...lowPass, cutoff: 6000 }, "q15").warnings).toEqual([]);
});

test("the worst waveform at a q31 biquad's largest safe input just fits", () => {
  const { text } = cmsis({ method: "peak", frequency: 1000, q: 2, gainDb: 15 }, "q31");
  const safe = figureAfter(text, "safe input is");
  const response = runBiquads(text, 32, [0.1, ...Array(4000).fill(0)], (value) => value);
  const peak = runBiquads(
    text,
    32,
    response.toReversed().map((sample) => safe * Math.sign(sample)),
  ).at(-1);
  expect(safe).toBeLessThan(10 ** (-15 / 20));
  expect(peak).toBeLessThan(1);
  expect(peak).toBeGreaterThan(0.99);
});

test("an FIR's largest safe input is 1 over the sum of its taps' magnitudes", () => {
  const safeFor = (taps) => figureAfter(cmsis({ method: "taps", taps }, "q31").text, "safe input is");
  expect([safeFor([-0.25, 1, -0.25]), safeFor([0.25, 0.25])]).toEqual([0.666, 1]);
});

test.each([
  ["f32", 9, 12, "2 * BLOCK_SIZE - 1"],
  ["q31", 9, 12, "8 * ((BLOCK_SIZE + 3) / 4) + BLOCK_SIZE - 1"],
  ["q15", 10, 16, "BLOCK_SIZE"],
])("a %s FIR has the lengths that Arm documents for Helium", (arithmetic, taps, padded, state) => {
  const { text } = cmsis({ method: "taps", taps: Array(9).fill(0.1) }, arithmetic);
  expect(text).toContain(`#define FILTER_NUM_TAPS ${taps}\n`);
  expect(text).toContain(`filter_coefficients[${padded}]`);
  expect(text).toContain(`state[FILTER_NUM_TAPS + ${state}]`);
  expect(() => cmsis({ method: "taps", taps: Array(65536).fill(0.1) }, arithmetic)).toThrow(/65536 taps.*holds 65535/);
});
