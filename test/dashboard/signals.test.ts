import { expect, test } from "vitest";
import { History } from "../../src/dashboard/history.js";
import { Periodogram } from "../../src/dashboard/periodogram.js";
import { signal, sine } from "../support/signals.js";

test("a full-scale sine reads 0 dB, in a full window and in part of one", () => {
  for (const length of [256, 1300]) {
    const periodogram = new Periodogram(512);
    periodogram.add(sine(length, 32 / 512).map((sample) => sample + 5));
    const levels = periodogram.decibels();
    expect(levels).toHaveLength(256);
    expect(levels[31]).toBeCloseTo(0, 9);
    expect(levels[1] ?? -Infinity).toBeLessThan(-100);
  }
});

test("full windows are averaged, until the periodogram is cleared", () => {
  const periodogram = new Periodogram(512);
  const levelAfter = (amplitude) => {
    periodogram.add(sine(512, 32 / 512).map((sample) => amplitude * sample));
    return periodogram.decibels()[31];
  };
  levelAfter(1);
  expect(levelAfter(0)).toBeCloseTo(10 * Math.log10(0.85), 9);
  periodogram.clear();
  expect(levelAfter(0.1)).toBeCloseTo(-20, 9);
});

test("a history keeps its latest points, and drops those that a reset clock goes back over", () => {
  const history = new History();
  const ramp = signal(20000, (index) => index);
  history.add({ time: ramp, channels: [ramp] });
  const frozen = history.copy();
  history.add({ time: [15000], channels: [[-1]] });
  const halves = { from: 0, width: 10000, count: 2 };
  expect(frozen.binned(0, halves)).toEqual([20000 - 16384, 9999, 10000, 19999]);
  expect(history.binned(0, halves)).toEqual([20000 - 16384, 9999, -1, 14999]);
  expect(history.latest).toBe(15000);
});
