import { readTable } from "tapline/io";
import { expect, test } from "vitest";
import { dataFile, scratch } from "../../support/command.js";
import { expectClose, fixture } from "../../support/signals.js";

test("the beats of an optical pulse are SciPy's, with their times and their rate", async () => {
  const { tapline, path, read } = scratch();
  const words = "apply peaks height=520 distance=60 prominence=60 --outputs out,rate -o out.csv --events beats.jsonl";
  const { status, stderr } = tapline([...words.split(" "), "-i", dataFile("sensors/ppg-timer.csv")]);
  expect(status).toBe(0);
  expect(stderr).not.toMatch(/longer lag/);

  // One beat has two equal tops, and SciPy leaves the choice between them to an unstable sort.
  const [readings] = (await readTable(dataFile("sensors/ppg-timer.csv"))).channels;
  expect(readings[9324]).toBe(readings[9326]);
  const pulse = fixture("sensor").pulse.map((row) => (row === 9324 ? 9326 : row));
  const {
    channels: [marks, rates],
    time,
  } = await readTable(path("out.csv"));
  const beats = read("beats.jsonl")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect([...marks.keys()].filter((row) => marks[row] === 1)).toEqual(pulse);
  expect(beats.map(({ frame }) => frame)).toEqual(pulse);
  // The recording's own column is in milliseconds.
  expectClose(
    beats.map((beat) => beat.time),
    pulse.map((row) => 1000 * time[row]),
    1e-6,
  );
  const perMinute = pulse.slice(1).map((row, before) => 60 / (time[row] - time[pulse[before]]));
  expectClose(
    pulse.slice(1).map((row) => rates[row]),
    perMinute,
    1e-9,
  );
  expectClose([perMinute.toSorted((a, b) => a - b)[perMinute.length >> 1]], [62], 2);
});
