import { readFileSync } from "node:fs";
import { createGraph } from "tapline";
import { expect, test } from "vitest";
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
