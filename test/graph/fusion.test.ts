import fc from "fast-check";
import { createGraph } from "tapline";
import { expect, test } from "vitest";
import { expectIdentical, noise } from "../support/signals.js";

const weight = fc.constantFrom(1, -1, 0.3, -0.45, 0.1, 1e-90);
const nodeOf = (index, count) => {
  const earlier = fc.integer({ min: -1, max: index - 1 }).map((source) => (source < 0 ? "in" : `n${source}`));
  return fc.oneof(
    fc.record({ type: fc.constant("gain"), gain: weight, from: earlier }),
    fc.record({ type: fc.constant("gain"), gain: weight }),
    fc.record({ type: fc.constant("select"), channels: fc.constant([1, 0]) }),
    fc.record({ type: fc.constant("mix"), gains: fc.tuple(weight, weight), from: fc.tuple(earlier, earlier) }),
    fc.record({
      type: fc.constant("delay"),
      samples: fc.integer({ min: 1, max: 3 }),
      channels: fc.constant(2),
      from: fc.nat(count - 1).map((source) => `n${source}`),
    }),
  );
};
const graphs = fc
  .integer({ min: 2, max: 7 })
  .chain((count) => fc.tuple(...Array.from({ length: count }, (_, index) => nodeOf(index, count))));

// An open probe makes the graph run every node by itself.
function expectFusedAsSeparate(numRuns) {
  const input = [noise(300, 1).with(150, NaN), noise(300, 2).fill(0, 40)];
  fc.assert(
    fc.property(graphs, fc.integer({ min: 1, max: 70 }), (nodes, size) => {
      const spec = {
        nodes: [...nodes.map((node, index) => ({ id: `n${index}`, ...node })), { id: "last", type: "gain" }],
        outputs: { a: "last", b: "n0" },
      };
      const edited = nodes.findIndex(({ type }) => type === "gain");
      const [fused, separate] = [false, true].map((isProbed) => {
        const graph = createGraph(spec, { rate: 1000, channels: 2 });
        if (isProbed) graph.probe("last");
        const samples = [];
        for (let start = 0; start < 300; start += size) {
          if (start === size && edited >= 0) graph.update(`n${edited}`, { gain: 0.7 });
          if (start === 2 * size) graph.restore(graph.snapshot());
          const block = input.map((channel) => channel.subarray(start, start + size));
          const { a, b } = graph.process(
            { in: block },
            { frames: block[0].length, time: block[0].map((_, frame) => start + frame) },
          );
          samples.push(...[...a, ...b, graph.timeOf("a")].flatMap((channel) => [...channel]));
        }
        return { samples, missing: Object.values(graph.stats().nodes).map(({ missing }) => missing) };
      });
      expectIdentical(fused.samples, separate.samples);
      expect(fused.missing).toEqual(separate.missing);
    }),
    { seed: 11, numRuns },
  );
}

test("fused nodes give the bits and counts of separate ones, through gaps, edits and snapshots", () =>
  expectFusedAsSeparate(60));

test("they do so in many more graphs", { tags: "slow" }, () => expectFusedAsSeparate(300));
