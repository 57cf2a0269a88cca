import { test } from "vitest";
import { aligned, expectClose, expectIdentical, graphOf, noise, signal, through } from "../support/signals.js";

const design = { method: "chebyshev1", order: 4, cutoff: 2000, rippleDb: 1 };
const blockGraph = (params) => graphOf({ id: "node", type: "block-filter", design, start: "steady", ...params });
const offsetNoise = noise(300).map((sample) => 0.4 + 0.1 * sample);

test.each([
  [{}, 1e-12],
  [{ decimate: 3, block: 12 }, 1e-12],
  [{ decimate: 2, block: 8, arithmetic: "f32" }, 1e-6],
  [{ block: 5, arithmetic: "q31" }, 1e-7],
])("a steady start in blocks of %j gives the filter node's samples", (params, tolerance) => {
  const plain = aligned(graphOf({ type: "filter", design, start: "steady" }), offsetNoise);
  const kept = plain.filter((_, index) => index % (params.decimate ?? 1) === 0);
  expectClose(aligned(blockGraph(params), offsetNoise), kept, tolerance);
});

test("a constant that comes after a gap has no transient, wherever in a block it starts", () => {
  // An even-order Chebyshev filter is at the bottom of its ripple at 0 Hz.
  const level = 0.5 * 10 ** (-1 / 20);
  for (let gap = 0; gap < 9; gap++) {
    const input = signal(40, (index) => (index < gap ? Number.NaN : 0.5));
    const expected = input.map((sample) => (Number.isNaN(sample) ? sample : level));
    expectClose(through(blockGraph({ block: 4 }), input), expected, 1e-12);
  }
});

test("a snapshot remembers that no sample has come yet", () => {
  const [first, second] = [blockGraph({ block: 4 }), blockGraph({ block: 4 })];
  through(first, [Number.NaN, Number.NaN]);
  through(second, offsetNoise);
  second.restore(first.snapshot());
  expectIdentical(through(second, offsetNoise), through(first, offsetNoise));
});

test("an edit may change the start", () => {
  for (const [before, after] of [
    ["zero", "steady"],
    ["steady", "zero"],
  ]) {
    const [edited, untouched] = [blockGraph({ start: before }), blockGraph({ start: before })];
    for (const graph of [edited, untouched]) through(graph, offsetNoise);
    edited.update("node", { start: after });
    expectClose(through(edited, offsetNoise), through(untouched, offsetNoise), 1e-9);
  }
});
