import { afterEach, describe, expect, test, vi } from "vitest";
import { Tracker } from "../../../nodes/track/tracker.js";
import { FORMS, stream } from "./support.js";

// A constant with a prior variance of 1, after two readings of 0 whose variance is 1, has a variance of 1/3.
// So the third innovation has a variance of 4/3, and a quarter of it goes into the estimate.
const params = { model: { F: 1, Q: 0, H: 1, R: 1 }, x0: 0, P0: 1 };
const DEVIATION = Math.sqrt(4 / 3);

afterEach(() => vi.restoreAllMocks());

// Squaring makes a gate below 1 smaller and one above 1 larger, so the two fail in opposite ways.
describe.each([0.5, 4])("a gate of %d standard deviations", (gate) => {
  const [inside, outside] = [0.999, 1.001].map((factor) => factor * gate * DEVIATION);

  function run(reading, more) {
    const step = vi.spyOn(Tracker.prototype, "step").mockClear();
    const { state, stats } = stream({ ...params, gate, ...more }, { in: [[0, 0, reading]] });
    return { estimate: state[0][2], outliers: stats.outliers, plainRows: step.mock.calls.map(([, row]) => row) };
  }

  test.each(FORMS)("lies at that distance in the plain %s filter", (form) => {
    // The kernel gives only the covariance's diagonal, so asking for all of it keeps the kernel out.
    const plain = { form, variance: "full" };
    expect(run(inside, plain)).toEqual({ estimate: expect.closeTo(inside / 4, 12), outliers: 0, plainRows: [0, 1, 2] });
    expect(run(outside, plain)).toEqual({ estimate: expect.closeTo(0, 12), outliers: 1, plainRows: [0, 1, 2] });
  });

  test("lies at that distance in the kernel, which needs the plain filter only to start", () => {
    expect(run(inside)).toEqual({ estimate: expect.closeTo(inside / 4, 12), outliers: 0, plainRows: [0] });
    expect(run(outside)).toEqual({ estimate: 0, outliers: 1, plainRows: [0] });
  });
});
