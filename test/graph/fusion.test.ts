import fc from "fast-check";
import { createGraph } from "tapline";
import { expect, test, vi } from "vitest";
import { FlowRunner } from "../../src/kernel/flow/runner.js";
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

const band = fc.record(
  {
    type: fc.constant("filter"),
    design: fc.oneof(
      fc.record({ method: fc.constant("peak"), frequency: fc.integer({ min: 5, max: 400 }), gainDb: fc.constant(9) }),
      fc.record({ method: fc.constant("butterworth"), order: fc.integer({ min: 1, max: 5 }), cutoff: fc.constant(90) }),
    ),
    structure: fc.constantFrom("sos", "lattice"),
    start: fc.constantFrom("zero", "steady"),
    bypass: fc.constantFrom(false, false, true),
  },
  { requiredKeys: ["type", "design"] },
);

test.each(["f64", "f32"])("a chain of %s filters gives the bits and the snapshots of separate ones", (arithmetic) => {
  const signal = (channel) =>
    noise(1500, channel + 1)
      .with(700, NaN)
      .with(1100, 1.7e308)
      .with(1101, -1.7e308);
  const sizes = fc.record({ size: fc.integer({ min: 1, max: 260 }), channels: fc.integer({ min: 1, max: 3 }) });
  fc.assert(
    fc.property(fc.array(band, { minLength: 2, maxLength: 6 }), sizes, (bands, { size, channels }) => {
      const nodes = bands.map((node, index) => ({ id: `n${index}`, arithmetic, ...node }));
      nodes.unshift({ type: "filter", design: { method: "window", taps: 5, cutoff: 200 } });
      const input = Array.from({ length: channels }, (_, channel) => signal(channel));
      const [fused, separate] = [false, true].map((isProbed) => {
        const graph = createGraph({ nodes }, { rate: 1000, channels });
        if (isProbed) graph.probe("n0");
        const [samples, snapshots] = [[], []];
        for (let start = 0; start < 1500; start += size) {
          const reaches = (frame) => start <= frame && frame < start + size;
          if (reaches(300)) graph.update("n0", { bypass: !nodes[1].bypass });
          if (reaches(560)) graph.update("n1", { design: { method: "dc-blocker", cutoff: 0.1 } });
          if (reaches(690) || reaches(1000) || reaches(1300)) snapshots.push(graph.snapshot());
          if (reaches(900)) graph.restore(graph.snapshot());
          const { out } = graph.process({ in: input.map((channel) => channel.subarray(start, start + size)) });
          samples.push(...out.flatMap((channel) => [...channel]));
        }
        samples.push(...graph.flush().out.flatMap((channel) => [...channel]));
        return { samples, snapshots };
      });
      expectIdentical(fused.samples, separate.samples);
      expect(fused.snapshots).toEqual(separate.snapshots);
    }),
    { seed: 5, numRuns: 25 },
  );
});

test("the bands of an equaliser run as one step, after a band has been bypassed too", () => {
  const nodes = [100, 200, 400].map((frequency) => ({
    type: "filter",
    design: { method: "peak", frequency, gainDb: 3 },
  }));
  const graph = createGraph({ nodes }, { rate: 1000 });
  const run = () => graph.process({ in: noise(100) });
  for (const bypass of [true, false]) {
    run();
    graph.update("filter", { bypass });
  }
  run();
  const process = vi.spyOn(FlowRunner.prototype, "process");
  run();
  expect(process.mock.contexts.map(({ stages }) => stages.length)).toEqual([3]);
  process.mockRestore();
});
