import { expect, test } from "vitest";
import { expectRelative, gaussian, rowOf, trackingGraph } from "./support.js";

const BLOCK = 10_000;

test.each(["ud", "triangular"])(
  "ten million steps leave the %s form's covariance positive and the heap flat",
  (form) => {
    // Precise readings of a quiet target: the case in which a plain filter's covariance collapses.
    const model = { preset: "constant-velocity", measurementNoise: 1e-4, processNoise: 1e-7 };
    const graph = trackingGraph({ form, model, variance: form === "ud" ? "diagonal" : "full" }, { in: 2 }, { rate: 1 });
    const inputs = { in: [1, 2].map((seed) => gaussian(BLOCK, seed).map((error) => 1e-4 * error)) };
    const run = (blocks) => {
      for (let block = 1; block < blocks; block++) graph.process(inputs);
      return rowOf(graph.process(inputs).variance, -1);
    };
    const settled = run(20);
    const heap = process.memoryUsage().heapUsed;
    expectRelative(run(980), settled, 1e-9);
    expect(process.memoryUsage().heapUsed - heap).toBeLessThan(1e6);

    const [position, shared, velocity] =
      form === "ud" ? [settled[0], 0, settled[2]] : [settled[0], settled[2], settled[10]];
    expect(position).toBeGreaterThan(0);
    expect(position * velocity - shared ** 2).toBeGreaterThan(0);
  },
);
