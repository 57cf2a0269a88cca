import { createGraph } from "tapline";
import { fitNoise, kalmanFilter, kalmanSmooth } from "tapline/track";
import { describe, expect, test } from "vitest";
import { expectClose, expectIdentical, noise, rms, signal } from "../../support/signals.js";
import { expectRelative, FORMS, gaussian, reference, rowOf, stream, trackingGraph } from "./support.js";

const mean = { preset: "level", processNoise: 0 };

function walk(length, processNoise, measurementNoise) {
  const [steps, errors] = [gaussian(length, 1), gaussian(length, 2)];
  let level = 0;
  return signal(length, (row) => {
    level += processNoise * steps[row];
    return level + measurementNoise * errors[row];
  });
}

describe("time that runs backwards", () => {
  const run = (params) => stream({ model: mean, ...params }, { in: [[1, 3, 10, 20, 5]] }, { time: [0, 5, 2, 3, 6] });

  test("stops the run, with its row", () => {
    expect(() => run({})).toThrow('node "k": row 3: time runs backwards by 3 s, from 5 to 2. Sort the rows');
  });

  test("can be skipped until the clock has caught up", () => {
    const { state, innovation, stats, events } = run({ backwards: "skip" });
    expectClose(state[0], [1, 2, 2, 2, 3], 1e-11);
    expect(innovation[0].map(Number.isNaN)).toEqual([false, false, true, true, false]);
    expect(stats).toMatchObject({ backwards: 2, restarts: 0 });
    expect(events[0]).toEqual({ type: "backwards", node: "k", frame: 2, from: 5, to: 2 });
  });

  test.each(FORMS.slice(0, 5))("can restart the %s form, and smoothing does not cross the restart", (form) => {
    expectClose(run({ form, backwards: "restart" }).state[0], [1, 2, 10, 15, 35 / 3], 1e-9);
    expectClose(run({ form, backwards: "restart", lag: 4 }).state[0], [2, 2, 35 / 3, 35 / 3, 35 / 3], 1e-9);
  });
});

describe("the gate", () => {
  const params = { model: mean, gate: 4, restartAfter: 3 };

  test("treats an outlier as a gap, and counts it", () => {
    const { state, stats, events } = stream(params, { in: [[1, 3, 2, 2, 50, 2]] }, { rate: 1 });
    expectClose(state[0], [1, 2, 2, 2, 2, 2], 1e-11);
    expect(stats).toMatchObject({ outliers: 1, restarts: 0 });
    expect(events).toEqual([
      { type: "outlier", node: "k", frame: 4, distance: expect.closeTo(48 / Math.sqrt(1.25), 8) },
    ]);
  });

  test("takes a run of outliers for a jump, and restarts on that sample", () => {
    const { state, events } = stream(params, { in: [[2, 2, 50, 50, 50, 52]] }, { rate: 1 });
    expectClose(state[0], [2, 2, 2, 2, 50, 51], 1e-11);
    expect(events.map(({ type }) => type)).toEqual(["outlier", "outlier", "jump"]);
  });

  test("drops a narrow prior on a jump", () => {
    const narrow = { ...params, model: { F: 1, Q: 0, H: 1, R: 1 }, x0: 2, P0: 0.01, restartAfter: 1 };
    expectClose(stream(narrow, { in: [[2, 50, 52]] }).state[0], [2, 50, 51], 1e-9);
  });

  test("keeps out a reading too large to square, even when it is open", () => {
    expectClose(stream({ model: mean }, { in: [[2, 2, 1e300, 5]] }, { rate: 1 }).state[0], [2, 2, 2, 3], 1e-11);
  });
});

test.each([
  [1, "fit"],
  [0.5, "too low"],
  [2, "too high"],
])("noise set at %d times the truth is judged: %s", (factor, verdict) => {
  const model = { preset: "level", processNoise: 0.3 * factor, measurementNoise: factor };
  const { stats } = stream({ model }, { in: [walk(4000, 0.3, 1)] }, { rate: 1 });
  expect(stats.noiseSettings).toBe(verdict);
  expect(stats.meanNis * factor ** 2).toBeCloseTo(1, 1);
});

test("a lag gives what the whole-record smoother makes of the rows so far", () => {
  const [readings, model] = [walk(30, 1, 1), { preset: "constant-velocity" }];
  const { state } = stream({ model, lag: 4 }, { in: [readings] }, { rate: 2 });
  for (const row of [0, 7, 25]) {
    expectRelative(
      rowOf(state, row),
      rowOf(kalmanSmooth(readings.subarray(0, row + 5), { model, rate: 2 }).state, row),
      1e-12,
    );
  }
});

test("an edit keeps the estimate, through a change of form too", () => {
  const readings = walk(40, 1, 1);
  const graph = trackingGraph({ model: { preset: "constant-acceleration" } }, { in: 1 }, { rate: 1 });
  for (const [turn, form] of ["eigen", "information", "joseph", "potter", "triangular", "ud"].entries()) {
    graph.process({ in: readings.subarray(5 * turn, 5 * turn + 5) });
    graph.update("k", { form });
  }
  const unedited = kalmanFilter(readings, { model: { preset: "constant-acceleration" }, rate: 1 });
  expectRelative(rowOf(graph.process({ in: readings.subarray(30, 31) }).state, 0), rowOf(unedited.state, 30), 1e-9);
});

test("an axis has no estimate before its first reading, and then starts from it", () => {
  const model = { preset: "constant-velocity", measurementNoise: 1e-3 };
  const { state } = kalmanFilter(
    [
      [5e6, 5e6 + 2, 5e6 + 4],
      [null, 7, 6],
    ],
    { model, rate: 1, gate: 3, names: ["east", "north"] },
  );
  expect(Object.keys(state)).toEqual(["east", "north", "east_velocity", "north_velocity"]);
  expectClose(state.north, [Number.NaN, 7, 6], 1e-9);
  expectClose(state.east_velocity, [0, 2, 2], 1e-6);
});

test("constant acceleration follows a parabola in any number of axes", () => {
  const time = Array.from(noise(12), (jitter, row) => row + jitter / 3);
  const axes = [1, 2, 3, 4, 5].map((scale) => time.map((t) => scale * t * t));
  const { state } = stream({ model: { preset: "constant-acceleration" } }, { in: axes }, { time });
  expectClose(rowOf(state, -1).slice(10), [2, 4, 6, 8, 10], 1e-8);
});

test("with persistence, a target that goes unseen coasts to a stop", () => {
  const model = { preset: "constant-velocity", persistence: 4 };
  const { state } = kalmanFilter([null, null], { model, x0: [1, 3], P0: 1, time: [0, 6] });
  expectClose(rowOf(state, 1), [1 + 12 * (1 - Math.exp(-1.5)), 3 * Math.exp(-1.5)], 1e-14);
});

test("latency upstream only delays the track", () => {
  const [readings, model] = [walk(50, 1, 1).map((value) => value + 100), { preset: "constant-velocity" }];
  const late = createGraph(
    {
      nodes: [
        { type: "filter", design: { method: "taps", taps: [0, 0, 1, 0, 0] } },
        { type: "kalman", model },
      ],
    },
    { rate: 1 },
  );
  const output = [...late.process({ in: readings }).out[0], ...late.flush().out[0]].slice(late.latency);
  expectIdentical(output, kalmanFilter(readings, { model, rate: 1 }).state.x);
});

describe("the noise fit", () => {
  const { time, z, noise: best, logLikelihood } = reference.likelihood;

  test("finds the maximum that SciPy does", () => {
    const fit = fitNoise(z, { model: { preset: "level" }, time });
    expectClose([fit.model.processNoise, fit.model.measurementNoise], best, 1e-5);
    expect(fit.logLikelihood).toBeCloseTo(logLikelihood, 6);
  });

  test("scales the matrices of a model, from far away", () => {
    const { model } = fitNoise(z, { model: { A: 0, Qc: [[1e6]], H: 1, R: [1e-6] }, time });
    expectClose([model.Qc[0][0], model.R[0]].map(Math.sqrt), best, 1e-5);
  });

  test("leaves the measurement noise to an accuracy that is given", () => {
    const { model } = fitNoise(z, { model: { preset: "level" }, time, accuracy: z.map(() => best[1]) });
    expectClose([model.processNoise, model.measurementNoise], [best[0], 1], 1e-5);
  });

  test("refuses readings that say nothing of the noise", () => {
    expect(() => fitNoise([1, 2], { model: { preset: "level" }, rate: 1 })).toThrow(/cannot fix the noise/);
    expect(() => fitNoise(new Array(20).fill(3), { model: { preset: "level" }, rate: 1 })).toThrow(/no noise to fit/);
  });
});

describe("the gps preset", () => {
  const model = { preset: "gps", measurementNoise: 3, processNoise: 0.05 };
  const seconds = signal(200, (row) => row);

  test.each([
    [1, 90],
    [-1, 270],
  ])("crosses the date line (direction %i)", (direction, bearing) => {
    // On WGS 84, a degree of longitude at 60° is 55,800.0 m.
    const truth = seconds.map((t) => ((540 + 180 + (direction * 20 * (t - 100)) / 55800) % 360) - 180);
    const { state } = kalmanSmooth([seconds.map(() => 60), truth], { model, rate: 1 });
    expect(rms(state.longitude.map((value, row) => ((value - truth[row] + 540) % 360) - 180))).toBeLessThan(1e-7);
    expect(Math.abs(truth[101] - truth[99])).toBeGreaterThan(359);
    expectClose(
      state.speed,
      seconds.map(() => 20),
      1e-3,
    );
    expectClose(
      state.heading,
      seconds.map(() => bearing),
      0.01,
    );
  });

  test("crosses a pole", () => {
    // There a degree of latitude is 111,694 m.
    const past = seconds.map((t) => (10 * (t - 99.5)) / 111694);
    const { state } = kalmanFilter([past.map((d) => 90 - Math.abs(d)), past.map((d) => (d < 0 ? 10 : -170))], {
      model,
      rate: 1,
    });
    expectClose(state.speed.subarray(1), new Array(199).fill(10), 1e-3);
    expect(state.heading[150]).toBeCloseTo(180, 5);
  });

  test("judges and fits noise in metres on the ground", () => {
    const fixes = [
      [110574, 3],
      [111320, 4],
    ].map(([metres, seed]) => gaussian(1500, seed).map((error) => (3 * error) / metres));
    const { stats, innovation } = kalmanFilter(fixes, { model: { ...model, processNoise: 0 }, rate: 1 });
    expect(stats.meanNis).toBeCloseTo(1, 1);
    expect(innovation.north_innovation[1]).toBeCloseTo((fixes[0][1] - fixes[0][0]) * 110574, 3);
    expect(
      fitNoise(
        fixes.map((axis) => axis.subarray(0, 400)),
        { model, rate: 1 },
      ).model.measurementNoise,
    ).toBeCloseTo(3, 0);
  });

  test("weighs each fix by its accuracy", () => {
    const { state } = kalmanFilter(
      [
        [0, 1e-4],
        [0, 0],
      ],
      { model, time: [0, 0], accuracy: [1, 3] },
    );
    expect(state.latitude[1]).toBeCloseTo(1e-5, 12);
  });
});

describe("the tilt preset", () => {
  const DEGREE = Math.PI / 180;
  const t = signal(6000, (row) => row / 100);
  // Rolls over and over while it nods. The body rates follow from the Euler angles' own.
  const roll = (at) => 0.7 * at;
  const pitch = (at) => 1.2 * Math.sin(0.5 * at);
  const nod = (at) => 0.6 * Math.cos(0.5 * at);
  const rates = [() => 0.7, (at) => nod(at) * Math.cos(roll(at)), (at) => -nod(at) * Math.sin(roll(at))];
  const up = [
    (at) => -Math.sin(pitch(at)),
    (at) => Math.cos(pitch(at)) * Math.sin(roll(at)),
    (at) => Math.cos(pitch(at)) * Math.cos(roll(at)),
  ];
  const gyroscope = rates.map((rate, axis) => t.map((at) => rate(at - 0.005) / DEGREE + [1, -2, 0.5][axis]));
  const accelerometer = up.map((part, axis) =>
    gaussian(t.length, axis + 1).map((error, row) => part(t[row]) + 0.05 * error),
  );

  test("learns the gyroscope's bias, and is ten times closer than the accelerometer's 2.9°", () => {
    const { state, variance, stats } = kalmanFilter([...gyroscope, ...accelerometer], {
      model: { preset: "tilt" },
      rate: 100,
    });
    const errorOf = (angles, truth) =>
      rms(angles.map((angle, row) => Math.sin(angle * DEGREE - truth(t[row])) / DEGREE).subarray(3000));
    expect(errorOf(state.pitch, pitch)).toBeLessThan(0.29);
    expect(errorOf(state.roll, roll)).toBeLessThan(0.6);
    expect(Math.sqrt(variance.pitch_variance.at(-1))).toBeCloseTo(0.25, 1);
    expect(stats.noiseSettings).toBe("fit");
  });
});

describe("bad input", () => {
  const good = {
    F: [
      [1, 1],
      [0, 1],
    ],
    Q: 1,
    H: [[1, 0]],
    R: 1,
  };
  test.each([
    [
      { model: { ...good, H: [[1, 0, 0]] } },
      /model\.H: it is 1×3, but must be 1×2, as the input has 1 channel and the model has 2 states/,
    ],
    [
      {
        model: {
          ...good,
          F: [
            [1, 1, 0],
            [0, 1, 0],
          ],
        },
      },
      /model\.F: it is 2×3, but must be 2×2/,
    ],
    [{ model: { ...good, F: [[1, 1], [0]] } }, /model\.F\[1\]: this row has 1 number, but the first has 2/],
    [
      {
        model: {
          ...good,
          Q: [
            [1, 0.5],
            [0.4, 1],
          ],
        },
      },
      /model\.Q: it is not symmetric: \[0\]\[1\] is 0.5, but \[1\]\[0\] is 0.4/,
    ],
    [
      {
        model: {
          ...good,
          Q: [
            [0, 1],
            [1, 0],
          ],
        },
      },
      /model\.Q: it is not positive semidefinite/,
    ],
    [{ model: { ...good, R: -1 } }, /model\.R: it is not positive semidefinite/],
    [
      {
        model: good,
        P0: [
          [1, 2],
          [2, 1],
        ],
      },
      /P0: it is not positive semidefinite/,
    ],
    [{ model: good, x0: [1] }, /x0: it has 1 number, but the model has 2 states/],
    [{ model: { ...good, states: ["a"] } }, /model\.states: it has 1 name/],
    [{ model: { ...good, A: 1 } }, /F and A cannot both be given/],
    [{ model: { ...good, B: [0, 1] } }, /model\.B: it needs a control input/],
    [{ model: { F: 1, Q: 1, H: 1 } }, /model\.R: this is required/],
    [{ model: good, timeStep: "integrated" }, /timeStep: .* continuous time/],
    [{ model: { preset: "gps" } }, /gps needs latitude and longitude, but the input has 1 channel/],
    [{ model: { preset: "level", gravity: 1 } }, /only the tilt preset/],
    [{ model: { preset: "level" } }, /row 1: .*Give time stamps, or a rate/],
    [{ model: { F: [1, 1e100], Q: 1, H: [1, 0], R: 1 } }, /row 3: the estimate of x1 has overflowed/],
  ])("%j", (params, message) => {
    expect(() => stream(params, { in: [[1, 2, 3, 4]] })).toThrow(message);
  });

  test("in a recording", () => {
    const options = { model: { preset: "gps" }, rate: 1 };
    expect(() =>
      kalmanSmooth(
        [
          [1, 120],
          [2, 40],
        ],
        options,
      ),
    ).toThrow("row 2: 120, 40 is not a place on Earth");
    expect(() => kalmanSmooth([[1], [2]], { ...options, names: ["lon", "lat"] })).toThrow("latitude first");
    expect(() => kalmanSmooth([[1, 2], [2]], options)).toThrow("readings[1]: it has 1 value, but there are 2 rows");
    expect(() => kalmanSmooth([[1], ["2"]], options)).toThrow('readings[1][0]: "2" is not a number');
    expect(kalmanSmooth([[], []], options).state.speed).toHaveLength(0);
  });
});
