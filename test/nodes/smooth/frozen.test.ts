import { readFileSync } from "node:fs";
import { createGraph } from "tapline";
import { expect, test } from "vitest";
import { expectClose } from "../../support/signals.js";
import { withNaN } from "./draws.js";

// Each line is a snapshot that the last release took in mid-stream, the input that came next, and the output to the end.
const stored = readFileSync(new URL("../../frozen/smoothers-v1.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));

test.each(stored)("a stored $name continues as it did", ({ spec, snapshot, input, time, output }) => {
  const graph = createGraph(spec, { rate: 100, channels: input.length });
  graph.restore(snapshot);
  const body = graph.process({ in: input }, { time }).out.map((samples) => [...samples]);
  const tail = graph.flush().out;
  expect(body.length).toBe(output.length);
  for (const [channel, samples] of body.entries())
    expectClose([...samples, ...tail[channel]], withNaN(output[channel]), 1e-10);
});
