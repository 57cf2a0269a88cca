import { expect, test } from "vitest";
import { runExample } from "../../support/command.js";

test.each([
  ["daily-trend", /year 15: 342\.5, rising by 1\.[45]\d a year/],
  ["sensor-slopes", /swing: at most 10 a second/],
  ["ecg-hum", /mains is at 50\.20 Hz\.\nIts hum of 250 is down by [5-9]\d dB/],
  ["cancel-echo", /pass 3: the echo is down by [3-9]\d\.\d dB/],
])("the %s example recovers what its made-up signal holds", (name, report) => {
  expect(runExample(name)).toMatch(report);
});
