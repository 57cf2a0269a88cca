import { readFileSync } from "node:fs";
import { createGraph, defineNode, filter } from "tapline";
import { loadGraph } from "tapline/io";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { expectClose, expectIdentical, graphOf, noise, peak, signal, sine, through } from "../support/signals.js";

const lowpass = { id: "f", type: "filter", design: { method: "butterworth", order: 2, cutoff: 500 } };
const fir = { id: "f", type: "filter", design: { method: "window", taps: 31, cutoff: 3000 } };
const x = noise(2000);

describe("an edit", () => {
  test.each([{ cutoff: 2000 }, { order: 7 }, { method: "window", taps: 1001 }])(
    "to %j leaves a constant alone",
    (design) => {
      const graph = graphOf(lowpass);
      const constant = signal(9600, () => 0.5);
      through(graph, constant);
      graph.update("f", { design });
      expectClose(through(graph, constant), constant, 1e-9);
    },
  );

  test("to the same value changes no bit", () => {
    const [edited, untouched] = [graphOf(lowpass), graphOf(lowpass)];
    for (const graph of [edited, untouched]) through(graph, x);
    edited.update("f", { design: { cutoff: 500 } });
    expectIdentical(through(edited, x), through(untouched, x));
  });

  test.each([
    [{ id: "f", type: "gain" }, { gain: -1 }],
    [{ id: "f", type: "delay", samples: 10 }, { samples: 1000 }],
    [lowpass, { design: { cutoff: 20 } }],
    [lowpass, { design: { band: "highpass", order: 8 } }],
    [lowpass, { bypass: true }],
    [fir, { design: { taps: 901 } }],
    [fir, { design: { method: "peak", frequency: 300, gainDb: -12 } }],
  ])("of %j by %j makes no click, on a parallel branch either", (node, patch) => {
    const nodes = (first) => [first, { type: "mix", from: ["f", "in"], gains: [0.5, 0.5] }];
    const graph = graphOf(nodes(node));
    const tone = sine(48000, 200 / 48000);
    const before = through(graph, tone.subarray(0, 4850));
    graph.update("f", patch);
    const y = Float64Array.from([...before, ...through(graph, tone.subarray(4850))]);
    // The tone's own second difference is 0.0007. A step or a corner would be many times that.
    expect(peak(signal(5000, (n) => y[n + 4002] - 2 * y[n + 4001] + y[n + 4000]))).toBeLessThan(0.0015);
    expectClose(y.slice(-100), through(createGraph(graph.spec, { rate: 48000 }), tone).slice(-100), 1e-9);
  });

  test("made again and again keeps a slow filter settled", () => {
    const design = { method: "notch", frequency: 50, q: 10 };
    const graph = graphOf({ id: "f", type: "filter", design });
    const hum = sine(96000, 50 / 48000);
    through(graph, hum);
    for (let start = 0; start < 9600; start += 128) {
      graph.update("f", { design: { q: 10 + start / 96000 } });
      expect(peak(through(graph, hum.subarray(start, start + 128)))).toBeLessThan(0.02);
    }
  });

  const highpass = {
    id: "f",
    type: "filter",
    design: { method: "butterworth", band: "highpass", order: 2, cutoff: 2000 },
  };
  const flat = { type: "filter", design: { method: "peak", frequency: 5000, gainDb: 1 } };

  test.each([
    ["alone", [highpass], 0],
    ["on an offset", [highpass], 1000],
    ["behind another filter", [flat, highpass], 1000],
    ["on one channel", [{ ...highpass, only: [0] }], 1000],
  ])("of a high-pass to a far lower cut-off does not take a crest for an offset, %s", (_, nodes, offset) => {
    for (const cutoff of [1, 5])
      for (const crest of [9720, 48120]) {
        const graph = graphOf(nodes);
        const tone = sine(crest + 24000, 100 / 48000).map((sample) => offset + 0.5 * sample);
        through(graph, tone.subarray(0, crest));
        graph.update("f", { design: { cutoff } });
        const size = peak(through(graph, tone.subarray(crest)));
        expect(size).toBeGreaterThan(0.49);
        expect(size).toBeLessThan(0.55);
      }
  });

  test("that is refused in part changes nothing", () => {
    const [edited, untouched] = [0, 1].map(() => graphOf([{ type: "gain" }, lowpass]));
    for (const graph of [edited, untouched]) through(graph, x);
    expect(() => edited.update({ gain: { gain: 3 }, f: { design: { cutoff: 30000 } } })).toThrow(
      /node "f": design.cutoff: 30000 Hz/,
    );
    expect(() => edited.update("gian", {})).toThrow(/Did you mean "gain"/);
    expect(edited.spec).toEqual(untouched.spec);
    expectIdentical(through(edited, x), through(untouched, x));
  });

  test("drops the keys that it outdates, and null restores a default", () => {
    const graph = graphOf([
      { type: "gain", gainDb: 6 },
      { ...lowpass, start: "steady" },
    ]);
    graph.update({ gain: { gain: 1 }, f: { start: null, design: { method: "notch", frequency: 60 } } });
    expectIdentical(through(graph, x), filter(x, { method: "notch", frequency: 60 }, { rate: 48000 }));
  });

  test("cannot change a rate or a channel count", () => {
    expect(() => graphOf({ type: "decimate", factor: 2 }).update("decimate", { factor: 3 })).toThrow(
      /Make a new graph/,
    );
    expect(() => graphOf({ type: "select", channels: [0] }).update("select", { channels: [0, 0] })).toThrow(
      /1 channel to 2/,
    );
  });
});

describe("a snapshot", () => {
  const snapshotOf = (...made) => graphOf(...made).snapshot();
  const damaged = snapshotOf(lowpass);
  damaged.nodes.f.voices[0].state.memory.pop();

  test.each([
    [snapshotOf({ type: "gain" }), /other nodes or wiring/],
    [snapshotOf(fir), /other parameters/],
    [snapshotOf(lowpass, { rate: 44100 }), /44100, but this graph has 48000/],
    [snapshotOf(lowpass, { channels: 2 }), /channels/],
    [{ ...snapshotOf(lowpass), version: 2 }, /Upgrade/],
    [damaged, /damaged/],
    ["{}", /not a snapshot/],
  ])("that does not fit is refused and changes nothing (%#)", (snapshot, message) => {
    const [graph, untouched] = [graphOf(lowpass), graphOf(lowpass)];
    for (const each of [graph, untouched]) through(each, x);
    expect(() => graph.restore(snapshot)).toThrow(message);
    expectIdentical(through(graph, x), through(untouched, x));
  });

  test.each([undefined, [1]])("of a node's earlier layout goes through its migration, with only: %j", (only) => {
    const totalling = (key, migrate) =>
      defineNode({
        type: "total",
        summary: "The running total of the last channel.",
        params: z.object({}),
        create() {
          const total = new Float64Array(1);
          const process = (inputs, { out }, frames) => {
            for (let frame = 0; frame < frames; frame++)
              out.channels.at(-1)[frame] = total[0] += inputs.in.channels.at(-1)[frame];
          };
          return { state: { [key]: total }, process, migrate };
        },
      });
    const [earlier, unmigrated, migrated] = [
      totalling("sum"),
      totalling("total"),
      totalling("total", (saved) => (saved.sum ? { total: saved.sum } : saved)),
    ].map((node) => createGraph({ nodes: [{ type: "total", only }] }, { channels: 2, nodes: [node] }));
    earlier.process({ in: [[0], [5]] });
    expect(() => unmigrated.restore(earlier.snapshot())).toThrow(/0 numbers, not 1/);
    migrated.restore(earlier.snapshot());
    expect(migrated.process({ in: [[0], [2]] }).out[1][0]).toBe(7);
  });

  test("of version 1 still continues its stream, with the graph file and saved design of version 1", () => {
    const frozen = (name) => new URL(`../frozen/${name}`, import.meta.url).pathname;
    const [restored, uninterrupted] = [0, 1].map(() => createGraph(loadGraph(frozen("graph-v1.yaml"))));
    through(uninterrupted, x.subarray(0, 700));
    uninterrupted.update("hum", { design: { frequency: 60 } });
    through(uninterrupted, x.subarray(700, 703));
    restored.restore(JSON.parse(readFileSync(frozen("snapshot-v1.json"), "utf8")));
    expectClose(through(restored, x), through(uninterrupted, x), 1e-12);
  });
});
