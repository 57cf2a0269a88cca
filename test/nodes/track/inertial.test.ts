import { createGraph } from "tapline";
import { loadGraph } from "tapline/io";
import { kalmanFilter, kalmanSmooth } from "tapline/track";
import { describe, expect, test } from "vitest";
import { findQuantity } from "../../../src/graph/usual-names.js";
import { scratch } from "../../support/command.js";
import { expectClose, expectIdentical, peak, rms } from "../../support/signals.js";
import { runReadyMade } from "./journeys.js";
import { FACTORED, gaussian } from "./support.js";

const DEGREE = Math.PI / 180;
const RATE = 100;
const NAMES = ["gx", "gy", "gz", "ax", "ay", "az", "mx", "my", "mz"];
/** East, north and up, in µT. */
const FIELD = [0, 18, -44];

/** A vector of the world in the frame of a sensor with these Euler angles, in degrees. */
function inSensor([east, north, up], angles) {
  const [[sr, cr], [sp, cp], [sy, cy]] = angles.map((angle) => [Math.sin(angle * DEGREE), Math.cos(angle * DEGREE)]);
  const [x, y] = [cy * east + sy * north, cy * north - sy * east];
  const z = sp * x + cp * up;
  return [cp * x - sp * up, cr * y + sr * z, cr * z - sr * y];
}

/** Noisy readings in deg/s, g and µT. Each of the functions takes a time, and `acceleration` is in g. */
function record(seconds, { angles, acceleration = () => [0, 0, 0], field = () => FIELD, bias = [0.3, -0.2, 0.4] }) {
  const time = Array.from({ length: seconds * RATE }, (_, row) => row / RATE);
  const rows = time.map((at) => {
    const [roll, pitch] = angles(at).map((angle) => angle * DEGREE);
    const [r, p, y] = angles(at + 1e-5).map((angle, axis) => (angle - angles(at - 1e-5)[axis]) / 2e-5);
    const level = y * Math.cos(pitch);
    const rates = [
      r - y * Math.sin(pitch),
      p * Math.cos(roll) + level * Math.sin(roll),
      level * Math.cos(roll) - p * Math.sin(roll),
    ];
    const force = acceleration(at).map((value, axis) => value + (axis === 2 ? 1 : 0));
    return [
      ...rates.map((rate, axis) => rate + bias[axis]),
      ...inSensor(force, angles(at)),
      ...inSensor(field(at), angles(at)),
    ];
  });
  const columns = NAMES.map((name, channel) => {
    const errors = gaussian(time.length, channel + 1);
    return [name, rows.map((row, at) => row[channel] + [0.1, 0.005, 0.5][Math.floor(channel / 3)] * errors[at])];
  });
  return { time, columns: Object.fromEntries(columns), angles };
}

/** The errors of roll, pitch and yaw between two times. */
function run({ time, columns, angles }, edit) {
  const { out, stats } = runReadyMade("imu-orientation", columns, { time, edit });
  const errors = (axis, from = 0, to = Infinity) =>
    time.flatMap((at, row) =>
      at >= from && at < to ? ((out[4 + axis][row] - angles(at)[axis] + 900) % 360) - 180 : [],
    );
  const tilt = (from, to) => [...errors(0, from, to), ...errors(1, from, to)];
  return { out, stats, tilt, yaw: (from, to) => errors(2, from, to) };
}

const changed = ({ columns, ...rest }, change) => ({
  ...rest,
  columns: Object.fromEntries(
    Object.entries(columns).map(([name, values]) => [
      name,
      values.map((value, row) => change(name, rest.time[row], value) ?? value),
    ]),
  ),
});
const without = ({ time, columns, angles }, from, to) => {
  const kept = (values) => values.filter((_, row) => time[row] < from || time[row] >= to);
  return {
    time: kept(time),
    columns: Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, kept(values)])),
    angles,
  };
};

const still = record(20, { angles: () => [20, -35, 130] });
const tumbling = record(40, { angles: (t) => [170 * Math.sin(0.3 * t), 60 * Math.sin(0.5 * t), 20 * t - 170] });

test("a still sensor's first row has its orientation, as a quaternion from the sensor to east, north and up", () => {
  const { out, tilt, yaw, stats } = run(still);
  // SciPy's Rotation.from_euler("ZYX", [130, -35, 20], degrees=True).
  const expected = [0.34961, 0.338382, 0.024942, 0.873297];
  expect(Math.abs(expected.reduce((total, value, i) => total + value * out[i][0], 0))).toBeGreaterThan(
    Math.cos(2 * DEGREE),
  );
  expect(peak(tilt(2))).toBeLessThan(0.5);
  expect(peak(yaw(2))).toBeLessThan(1);
  expectClose(stats.gyroscopeBias, [0.3, -0.2, 0.4], 0.03);
  expect(stats).toMatchObject({ restarts: 0, disturbed: 0, wrongUnit: 0, gravity: expect.closeTo(1, 2) });
});

test.each(FACTORED)("a tumbling sensor is followed in the %s form", (form) => {
  const { tilt, yaw, out, stats } = run(tumbling, { form });
  expect(rms(tilt(5))).toBeLessThan(0.5);
  expect(rms(yaw(5))).toBeLessThan(1.5);
  expectClose(out[4], run(tumbling).out[4], 1e-6);
  expect(stats).toMatchObject({ restarts: 0, wrongUnit: 0 });
});

test.each([
  [2, 2],
  [0.5, 1],
])("shaking by %d g at %d Hz is not taken for a tilt", (size, hertz) => {
  const acceleration = (t) => [t < 15 ? 0 : size * Math.cos(2 * Math.PI * hertz * t), 0, 0];
  const { tilt, stats } = run(record(30, { angles: () => [0, 0, 0], acceleration }));
  expect(peak(tilt(10))).toBeLessThan(0.5);
  expect(stats.restarts).toBe(0);
});

describe("it recovers", () => {
  test.each([10, 10.5])("within half a second of a gap at %d s, while it rocks", (from) => {
    const rocking = record(20, { angles: (t) => [10 * Math.sin(Math.PI * t), 0, 0] });
    const { tilt, stats } = run(without(rocking, from, from + 2));
    expect(peak(tilt(from + 2.5))).toBeLessThan(2);
    expect(stats.restarts).toBe(1);
  });

  const at10 = (channel, value) => (name, time) => (name === channel && time === 10 ? value : undefined);
  test.each([
    ["a glitch of the gyroscope", at10("gx", 2000), 10],
    ["one about the vertical", at10("gz", 2000), 10],
    ["a small one", at10("gy", 180), 10],
    ["one beyond its range", at10("gy", 1e30), 10],
    ["a glitch of the accelerometer", at10("ax", 16), 10],
    ["one beyond its range", at10("ay", 1e9), 10],
    [
      "a second with no gyroscope",
      (name, time) => (name[0] === "g" && time > 9 && time < 10 ? Number.NaN : undefined),
      10,
    ],
    [
      "a first reading that is upside down",
      (name, time, value) => (name[0] === "a" && time === 0 ? -value : undefined),
      0,
    ],
    ["one that is far too large", (name, time) => (name === "ax" && time === 0 ? 1e4 : undefined), 0],
    ["one that is far too small", (name, time, value) => (name[0] === "a" && time === 0 ? value / 1e4 : undefined), 0],
    ["a wrong first field", (name, time) => (name === "mx" && time === 0 ? 200 : undefined), 0],
  ])("within a second of quiet from %s", (_, change, time) => {
    const { tilt, yaw } = run(changed(still, change));
    expect(peak(tilt(time + 1))).toBeLessThan(1);
    expect(peak(yaw(time + 1))).toBeLessThan(4);
  });
});

describe("a magnetic field", () => {
  const angles = (t) => [15 * Math.sin(t), 10, 40 * Math.sin(0.4 * t)];

  test.each([[[40, 0, 20]], [[10, 0, 0]]])("that is disturbed by %j is rejected, and never tilts", (extra) => {
    const field = (t) => FIELD.map((value, axis) => value + (t > 12 && t < 20 ? extra[axis] : 0));
    const recording = record(25, { angles, field });
    const { out, yaw, stats } = run(recording);
    expect(peak(yaw(5))).toBeLessThan(3);
    expect(stats.disturbed).toBeGreaterThan(50);
    const six = Object.fromEntries(Object.entries(recording.columns).slice(0, 6));
    expectIdentical(out.slice(4, 6).flat(), runReadyMade("imu-tilt", six, recording).out.flat());
  });

  test("of a magnet on the sensor is learnt as it turns", () => {
    const { yaw, stats } = run(changed(tumbling, (name, _, value) => (name === "mx" ? value + 25 : undefined)));
    expectClose(stats.magnetometerOffset, [25, 0, 0], 1);
    expect(peak(yaw(25))).toBeLessThan(3);
  });

  test("may be absent, and the yaw then starts at 0", () => {
    const six = Object.fromEntries(Object.entries(still.columns).slice(0, 6));
    const { out } = run({ ...still, columns: six });
    expect(out[6][0]).toBeCloseTo(0, 2);
    expect(Math.abs(out[6].at(-1) - out[6][500])).toBeLessThan(0.3);
  });
});

test("a car that speeds up and turns needs the vehicle's motion", () => {
  // It gains 0.2 g for 10 s, and later takes a bend at 6°/s.
  const speed = (t) => 2 * Math.min(10, Math.max(0, t - 30));
  const yaw = (t) => 6 * Math.min(15, Math.max(0, t - 60));
  const acceleration = (t) => {
    const [forward, left] = [t > 30 && t < 40 ? 2 : 0, t > 60 && t < 75 ? speed(t) * 6 * DEGREE : 0];
    const [sin, cos] = [Math.sin(yaw(t) * DEGREE), Math.cos(yaw(t) * DEGREE)];
    return [(cos * forward - sin * left) / 9.81, (sin * forward + cos * left) / 9.81, 0];
  };
  const drive = record(120, { angles: (t) => [0, 0, yaw(t)], acceleration });
  expect(peak(run(drive).tilt(5))).toBeGreaterThan(8);
  expect(peak(run(drive, { model: { motion: "vehicle" } }).tilt(5))).toBeLessThan(2);
});

describe("smoothing", () => {
  const shaken = record(20, {
    angles: (t) => [30 * Math.sin(t), 20 * Math.cos(0.7 * t), 10 * t],
    acceleration: (t) => [0.3 * Math.cos(4 * t), 0.3 * Math.cos(5 * t), 0],
  });
  const options = { model: { preset: "orientation" }, time: shaken.time };
  const readings = Object.values(shaken.columns);

  test("with a lag is what the whole-record smoother makes of the rows so far, and mends a start in motion", () => {
    const { out, tilt } = run(shaken, { lag: 300 });
    for (const row of [0, 137, 1204, 1900]) {
      const soFar = (values) => values.slice(0, row + 301);
      const { state } = kalmanSmooth(readings.map(soFar), { ...options, time: soFar(shaken.time) });
      expectClose(
        out.map((values) => values[row]),
        Object.values(state).map((values) => values[row]),
        1e-9,
      );
    }
    expect(rms(tilt(0, 3))).toBeLessThan(0.2 * rms(run(shaken).tilt(0, 3)));
  });

  test("lowers the variance, which is of the size of the error", () => {
    const [filtered, smoothed] = [kalmanFilter, kalmanSmooth].map((method) => method(readings, options).variance);
    for (const name of ["roll_variance", "pitch_variance", "yaw_variance"])
      expect(smoothed[name][1000]).toBeLessThan(filtered[name][1000]);
    const ratio = rms(run(shaken).tilt(8)) / Math.sqrt(filtered.pitch_variance[1400]);
    expect(Math.abs(Math.log(ratio))).toBeLessThan(Math.log(3));
  });

  test("of a whole table is a flag of the command line", () => {
    const rows = shaken.time.map((time, row) => [time, ...readings.map((values) => values[row])].join());
    const { stdout, stderr } = scratch({ "in.csv": `time,${NAMES}\n${rows.join("\n")}\n` }).tapline(
      "run imu-orientation -i in.csv -o - --smooth",
    );
    const [header, ...lines] = stdout.trim().split("\n");
    expect(header, stderr).toBe("time,mx,my,mz,w,x,y,z,roll,pitch,yaw");
    const yaws = lines.map((line) => Number(line.split(",")[10]));
    expectClose(yaws, kalmanSmooth(readings, options).state.yaw, 1e-6);
  });
});

test("an edit keeps the estimate", () => {
  const graph = createGraph(loadGraph("imu-orientation"));
  const part = (from, to) =>
    graph.process(
      { in: Object.values(tumbling.columns).map((values) => values.slice(from, to)) },
      { time: tumbling.time.slice(from, to) },
    ).out[6];
  part(0, 1005);
  graph.update("orientation", { form: "triangular" });
  expectClose(part(1005, 1200), run(tumbling).out[6].slice(1005, 1200), 1e-6);
});

describe("columns and units", () => {
  test.each([
    "Gyroscope # (deg/s)|Accelerometer # (g)|Magnetometer # (uT)",
    "g#|a#|m#",
    "gyro_#|acc_#|mag_#",
    "Gyr#|Acc#|Mag#",
    "#gyro|#acc|#mag",
    "gyro_#_dps|accel_#_ms2|mag_#_uT",
    "field.angular_velocity.#|field.linear_acceleration.#|field.magnetic_field.#",
    "gyroRotation#(rad/s)|accelerometerAcceleration#(G)|magnetometer#(µT)",
    "Gyroscope # (rad/s)|Acceleration # (m/s^2)|Magnetic field # (µT)",
  ])("%s", (pattern) => {
    const [gyroscope, accelerometer, magnetometer] = pattern.split("|");
    const axes = (name, letters) =>
      [...(/[a-z]#/.test(name) && name.length > 2 ? letters.toUpperCase() : letters)].map((axis) =>
        name.replace("#", axis),
      );
    const names = [
      "temperature",
      ...axes(accelerometer, "zyx"),
      ...axes(magnetometer, "xyz"),
      ...axes(gyroscope, "xyz"),
    ];
    expect(["gyroscope", "accelerometer", "magnetometer"].map((quantity) => findQuantity(quantity, names))).toEqual([
      [7, 8, 9],
      [3, 2, 1],
      [4, 5, 6],
    ]);
  });

  const table = (header, cells) =>
    scratch({
      "in.csv": `time,${header}\n${tumbling.time.map((time, row) => [time, ...cells((name) => tumbling.columns[name][row])].join()).join("\n")}\n`,
    });
  const inSi = (at) => [..."xyz"].flatMap((axis) => [9.81 * at(`a${axis}`), DEGREE * at(`g${axis}`)]);

  test("are taken from the names, in any order", () => {
    const header = [..."xyz"].map((axis) => `acc ${axis} (m/s²),gyro ${axis} (rad/s)`);
    const { stdout, stderr } = table(header, inSi).tapline("run imu-tilt -i in.csv -o - -q");
    expect(stderr).toBe("");
    expect(Number(stdout.split(",").at(-1))).toBeCloseTo(tumbling.angles(tumbling.time.at(-1))[1], 0);
  });

  test("that the names do not give are checked against the accelerometer", () => {
    const { tapline } = table("ax,gx,ay,gy,az,gz", inSi);
    expect(tapline("run imu-tilt -i in.csv -o out.csv").stderr).toContain("model.gyroscopeUnit");
    expect(tapline("run imu-tilt -i in.csv -o out.csv -q --set tilt.model.gyroscopeUnit=rad/s").stderr).toBe("");
  });

  test("that are in the wrong order, and not all known, are refused", () => {
    const { status, stderr } = table("ax,ay,az,p,q,r", inSi).tapline("run imu-tilt -i in.csv -o -");
    expect([status, stderr]).toEqual([2, expect.stringContaining("but ax is channel 0")]);
  });
});
