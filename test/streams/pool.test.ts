import { createGraph } from "tapline";
import { expect, test, vi } from "vitest";
import { StreamPool } from "../../src/streams/pool.js";

const LATE = { nodes: [{ type: "filter", design: { method: "taps", taps: [0, 0, 1, 0, 0] } }] };
const setup = { spec: LATE, layout: { channels: 1, rate: 10 } };

function poolOf(...keys) {
  const pool = new StreamPool(createGraph, {});
  for (const key of keys) pool.add(key, pool.create(setup));
  return pool;
}

test.each([0, 1, 2, 5])("a stream that is restored after %i frames trims its latency only once", (split) => {
  const samples = [1, 2, 3, 4, 5, 6, 7, 8];
  const pool = poolOf("a");
  const before = [...pool.get("a").process({ channels: [samples.slice(0, split)] }).channels[0]];
  const snapshot = pool.get("a").graph.snapshot();
  const restored = pool.create({ ...setup, restore: (graph) => graph.restore(snapshot) });
  const after = [...restored.process({ channels: [samples.slice(split)] }).channels[0]];
  expect(restored.outputs.latency).toBe(2);
  expect([...before, ...after, ...restored.flush().channels[0]]).toEqual(samples);
});

test("streams expire in the order of their last use, and one that was never touched does not", () => {
  const pool = poolOf("a", "b", "c", "input");
  for (const [time, key] of ["a", "b", "c", "a"].entries()) pool.touch(key, time);
  function expiredAt(now) {
    const ended = [];
    pool.expire(now, 10, (key) => {
      ended.push(key);
      pool.delete(key);
    });
    return ended;
  }
  expect([11, 11.5, 100].map(expiredAt)).toEqual([[], ["b"], ["c", "a"]]);
  expect([pool.size, pool.has("input")]).toEqual([1, true]);
});

test("a parked stream counts but has no graph, and a state is saved again only after a change", () => {
  const pool = poolOf("a", "b");
  const save = vi.fn(() => "state");
  pool.park("a", pool.savedState("a", save));
  expect([pool.size, pool.activeCount, pool.get("a"), pool.parkedState("a")]).toEqual([2, 1, undefined, "state"]);
  pool.add("a", pool.create(setup));
  expect([pool.size, pool.activeCount, pool.parkedState("a")]).toEqual([2, 2, undefined]);
  pool.savedState("a", save);
  expect(save).toHaveBeenCalledTimes(1);
  pool.markChanged("a");
  pool.park("a", pool.savedState("a", save));
  expect(save).toHaveBeenCalledTimes(2);
  pool.delete("a");
  expect([pool.size, pool.has("a")]).toEqual([1, false]);
});
