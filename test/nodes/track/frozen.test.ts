import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createGraph } from "tapline";
import { loadGraph } from "tapline/io";
import { expect, test } from "vitest";
import { scratch } from "../../support/command.js";
import { expectClose } from "../../support/signals.js";

const {
  graph: spec,
  snapshot,
  before,
  after,
} = JSON.parse(readFileSync(new URL("../../frozen/tracking-v1.json", import.meta.url), "utf8"));

test("a stored snapshot of every form continues as an unbroken run does", () => {
  const [restored, unbroken] = [1, 2].map(() => createGraph(spec, { rate: 10, channels: 2 }));
  restored.restore(snapshot);
  unbroken.process({ in: before });
  const [actual, expected] = [restored, unbroken].map((graph) =>
    Object.values(graph.process({ in: after })).flatMap((channels) => channels.flatMap((samples) => [...samples])),
  );
  expect(actual.every(Number.isFinite)).toBe(true);
  expectClose(actual, expected, 1e-7);
});

const linesOf = (name) =>
  readFileSync(new URL(`../../frozen/${name}.jsonl`, import.meta.url), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

/**
 * A ready-made graph goes on by a better method than made its sample, so it is only near what that gave next: within the
 * readings' own scatter, in each output's unit.
 */
const SCATTER = { "gps-track": [3e-5, 3e-5, 1.5, 8], "imu-tilt": [0.5, 0.5], "sensor-follow": [0.5, 0.5, 0.5, 0.5] };

/** The samples' heading is north, so it may fall on either side of 0. */
const signed = (values) => Array.from(values, (value) => (value > 350 ? value - 360 : (value ?? Number.NaN)));

test.each(linesOf("tracking-snapshots-v1"))("a released snapshot goes on: $name", (sample) => {
  const { graph: given, channels, snapshot, next, expected } = sample;
  const graph = createGraph(typeof given === "string" ? loadGraph(given) : given, { channels });
  graph.restore(snapshot);
  const outputs = graph.process({ in: next.in }, { time: next.time });
  for (const [port, list] of Object.entries(expected)) {
    for (const [channel, values] of list.entries())
      expectClose(signed(outputs[port][channel]), signed(values), SCATTER[given]?.[channel] ?? 1e-9);
  }
});

test.each(linesOf("tracking-checkpoints-v1"))("a released checkpoint goes on: $words", (sample) => {
  const { words, checkpoint, next, expected } = sample;
  const { tapline, path } = scratch();
  mkdirSync(path("state"));
  writeFileSync(path("state/checkpoint.json"), checkpoint);
  const { status, stdout, stderr } = tapline(`${words} -i - -o - --state state`, { input: next });
  expect(status, stderr).toBe(0);
  const [[header, ...rows], [expectedHeader, ...expectedRows]] = [stdout, expected].map((text) =>
    text
      .trim()
      .split("\n")
      .map((line) => line.split(",")),
  );
  expect(header).toEqual(expectedHeader);
  const results = header.filter((name) => !/^(time|trip|sensor|accuracy|course)$/.test(name));
  for (const [index, name] of results.entries()) {
    const columnOf = (table) => signed(table.map((cells) => Number(cells[header.indexOf(name)])));
    expectClose(columnOf(rows), columnOf(expectedRows), SCATTER[words.split(" ")[1]][index]);
  }
});
