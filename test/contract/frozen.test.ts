import { readFileSync } from "node:fs";
import { createGraph } from "tapline";
import { expect, test } from "vitest";
import { builtInNodes } from "../../src/api/create-graph.js";
import { expectClose, signal } from "../support/signals.js";

// Each line is a graph of one node, its snapshot after 200 frames, and what it gave next. Lines are added, never changed.
const stored = readFileSync(new URL("../frozen/snapshots-v1.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));
const typeOf = ({ spec }) => spec.nodes[0].type;

test("every node has a stored snapshot", () => {
  expect(
    builtInNodes.map(({ type }) => type).filter((type) => !stored.some((entry) => typeOf(entry) === type)),
  ).toEqual([]);
});

test.each(stored.map((entry) => [typeOf(entry), entry]))(
  "a stored %s continues as it did",
  (_, { spec, channels, snapshot, next }) => {
    const graph = createGraph(spec, { rate: 48000, channels });
    graph.restore(snapshot);
    const channelsOf = (port) =>
      Array.from({ length: channels }, (_, channel) =>
        signal(8, (n) => (((200 + n) * (7 + 2 * channel + 4 * port)) % 17) / 16 - 0.5),
      );
    const inputs = Object.fromEntries(Object.keys(spec.inputs).map((name, port) => [name, channelsOf(port)]));
    expectClose(
      graph.process(inputs, { frames: 8 }).out[0],
      next.map((value) => value ?? NaN),
      1e-9,
    );
  },
);
