import { createGraph } from "tapline";
import { expect, test } from "vitest";
import { aligned, graphOf, through } from "../../support/signals.js";

const marks = (params, samples, time) =>
  through(graphOf({ type: "threshold", ...params }, { rate: 10 }), samples, { time }).join("");

test("it turns on above the level, and off only below the hysteresis", () => {
  const samples = [5, 5.1, 4.9, 5.1, 4.1, 4, 4.9, 6];
  expect(marks({ level: 5 }, samples)).toBe("01010001");
  expect(marks({ level: 5, hysteresis: 1 }, samples)).toBe("01111001");
  expect(
    marks(
      { level: -5, hysteresis: 1, direction: "below" },
      samples.map((sample) => -sample),
    ),
  ).toBe("01111001");
});

test("a change must last for the hold time, by the rate or by the stamps", () => {
  const samples = [1, 1, 1, 0, 1, 1, 1, 1, 0, 1, 0, 0, 0, 0];
  expect(marks({ level: 0.5, hold: 0.3 }, samples)).toBe("00000001111110");
  expect(marks({ level: 0.5, hold: 2 }, [1, 1, 1, 0, 0], [0, 1.9, 2, 3, 9])).toBe("00110");
});

test("a gap changes nothing, but its time counts", () => {
  expect(marks({ level: 0.5, hold: 0.2 }, [null, 1, null, null, 1, Infinity, -Infinity, 0])).toBe("00001111");
});

test("each change is an event, in order of time", () => {
  const events = [];
  const nodes = [{ id: "hot", type: "threshold", level: 30 }];
  const graph = createGraph({ nodes }, { channels: ["oven", "room"], onEvent: (event) => events.push(event) });
  graph.process(
    {
      in: [
        [20, 20, 31, 25],
        [20, 35, 35, 35],
      ],
    },
    { time: [7, 8, 9, 10] },
  );
  expect(events).toEqual([
    { node: "hot", type: "threshold", frame: 1, time: 8, channel: 1, name: "room", value: 35, on: true },
    { node: "hot", type: "threshold", frame: 2, time: 9, channel: 0, name: "oven", value: 31, on: true },
    { node: "hot", type: "threshold", frame: 3, time: 10, channel: 0, name: "oven", value: 25, on: false },
  ]);
  expect(graph.stats().nodes.hot.changes).toBe(3);
});

test("the zeros around a stream that comes through a smoother raise no alarm", () => {
  const graph = graphOf([
    { type: "savgol", window: 5 },
    { type: "threshold", level: 3, direction: "below" },
  ]);
  expect(aligned(graph, new Float64Array(9).fill(3.3)).join("")).toBe("000000000");
  expect(graph.stats().nodes.threshold.changes).toBe(0);
});
