import { readFileSync } from "node:fs";
import fc from "fast-check";
import { createGraph } from "tapline";
import { expect, test } from "vitest";
import {
  aligned,
  expectClose,
  expectIdentical,
  fixture,
  graphOf,
  noise,
  peak,
  signal,
  sine,
  through,
} from "../support/signals.js";

const known = fixture("runtime");

test("a change of rate matches SciPy's upfirdn", () => {
  expectClose(through(graphOf({ type: "resample", up: 3, down: 2, taps: known.taps }), known.x), known.upfirdn, 1e-14);
});

test("it keeps a tone in place, behind a filter's latency too", () => {
  const graph = graphOf([
    { type: "filter", design: { method: "taps", taps: [0, 1, 0] } },
    { type: "resample", rate: 44100 },
  ]);
  expectClose(
    aligned(graph, sine(4800, 1000 / 48000)).slice(200, -200),
    sine(4410, 1000 / 44100).slice(200, -200),
    1e-4,
  );
});

test("it stops what would alias by 90 dB", () => {
  expect(peak(through(graphOf({ type: "decimate", factor: 4 }), sine(8000, 0.1255)).slice(200))).toBeLessThan(
    10 ** (-90 / 20),
  );
});

/** The definition: raise the rate with zeros, filter, and keep every `down`th sample. */
function upFilterDown(x, taps, up, down) {
  return signal(Math.ceil((x.length * up) / down), (index) =>
    taps.reduce((total, tap, age) => total + up * tap * (x[(index * down - age) / up] ?? 0), 0),
  );
}

const halfBand = (taps, centre) => taps.map((tap, index) => (index === centre ? 2 : (index - centre) % 2 ? tap : 0));

test("every kernel follows the definition, with the same bits in any blocks and through a snapshot", () => {
  const shapes = fc.oneof(
    fc.record({
      up: fc.integer({ min: 1, max: 50 }),
      down: fc.integer({ min: 1, max: 50 }),
      length: fc.integer({ min: 1, max: 300 }),
    }),
    fc.record({ up: fc.constant(1), down: fc.integer({ min: 1, max: 5 }), length: fc.integer({ min: 401, max: 700 }) }),
    fc.record({ up: fc.constant(1), down: fc.constant(2), length: fc.integer({ min: 7, max: 20 }), centre: fc.nat(6) }),
    fc.record({ up: fc.constant(2), down: fc.constant(1), length: fc.integer({ min: 7, max: 20 }), centre: fc.nat(6) }),
  );
  const x = noise(900);
  fc.assert(
    fc.property(shapes, fc.integer({ min: 1, max: 300 }), ({ up, down, length, centre }, size) => {
      const dense = [...noise(length, 3)];
      const taps = centre === undefined ? dense : halfBand(dense, centre);
      const [whole, pieces] = [0, 1].map(() => graphOf({ type: "resample", up, down, taps }, { channels: 2 }));
      const expected = whole.process({ in: [noise(900, 7), x] }).out[1];
      expectClose(expected, upFilterDown(x, taps, up, down), 1e-11);
      const samples = [];
      for (let start = 0; start < x.length; start += size) {
        if (start <= 500 && 500 < start + size) pieces.restore(pieces.snapshot());
        const block = x.subarray(start, start + size);
        samples.push(...pieces.process({ in: [block, block] }).out[1]);
      }
      expectIdentical(samples, expected);
    }),
    { seed: 3, numRuns: 60 },
  );
});

test.each([
  [48005, 48000, 90],
  [44100, 44100 * Math.SQRT2, 90],
  [99.98734561, 25, 90],
  [192000, 8001.5, 90],
  [48000, 47999, 150],
])("from %d Hz to %d Hz, tones keep their place and images are %d dB down", (from, to, attenuationDb) => {
  const frames = Math.round(3000 * Math.max(1, from / to));
  for (const share of [0, 0.02, 0.5, 0.89]) {
    const hertz = (share * Math.min(from, to)) / 2;
    const nodes = [
      { type: "filter", design: { method: "taps", taps: [0, 1, 0] } },
      { type: "resample", rate: to, attenuationDb },
    ];
    const graph = graphOf(nodes, { rate: from });
    const tone = (rate) => (index) => Math.cos((2 * Math.PI * hertz * index) / rate);
    const output = aligned(graph, signal(frames, tone(from)));
    expect([graph.outputs.out.rate, graph.warnings, output.length]).toEqual([to, [], Math.ceil((frames * to) / from)]);
    const tolerance = share === 0 ? 1e-13 : 10 ** (-attenuationDb / 20);
    expectClose(output.slice(300, -300), signal(output.length, tone(to)).slice(300, -300), tolerance);
  }
});

test("at any ratio, what would alias is stopped by 90 dB", () => {
  for (const hertz of [8001, 9000, 23000]) {
    const output = through(graphOf({ type: "resample", rate: 16001 }), sine(9000, hertz / 48000));
    expect(peak(output.slice(200))).toBeLessThan(10 ** (-90 / 20));
  }
});

test("a ratio that cannot be run is refused with a remedy", () => {
  expect(() => graphOf({ type: "resample", up: 5000, down: 3, taps: [1] })).toThrow(/at most 4096.*5000/);
  expect(() => graphOf({ type: "resample", rate: 1 })).toThrow(/in two steps/);
});

const stored = readFileSync(new URL("../frozen/rate-snapshots-v1.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));

function continued({ node, rate, channels, snapshot }, frames) {
  const graph = createGraph({ nodes: [node] }, { rate, channels });
  graph.restore(snapshot);
  const channelOf = (channel) =>
    signal(frames, (index) => {
      const frame = snapshot.frames + index;
      return Math.sin(frame * (0.05 + 0.03 * channel)) + (frame % 7) / 8;
    });
  return graph.process({ in: Array.from({ length: channels }, (_, channel) => channelOf(channel)) }).out.at(-1);
}

test.each(stored.filter(({ rate }) => rate !== 48005))("a stored $node.type continues as it did (%#)", (entry) => {
  expectClose(continued(entry, entry.node.type === "decimate" ? 400 : 40), entry.next, 1e-12);
});

test("a stream that was stored with a rounded ratio goes on at the true one", () => {
  const entry = stored.find(({ rate }) => rate === 48005);
  const output = continued(entry, 48005);
  expect([output.length, output.every(Number.isFinite)]).toEqual([48000, true]);
});
