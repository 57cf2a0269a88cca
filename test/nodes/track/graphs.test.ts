import { expect, test } from "vitest";
import { scratch } from "../../support/command.js";
import { randomFrom, runReadyMade } from "./journeys.js";

test.each([
  ["gps-track", "time,latitude,longitude\n0,0,179.9999\n1,0,-179.9999\n", "time,latitude,longitude,speed,heading", 90],
  ["imu-tilt", "time,gx,gy,gz,ax,ay,az\n0,0,0,0,-0.5,0,0.866\n0.01,0,0,0,-0.5,0,0.866\n", "roll,pitch", 30],
  ["sensor-follow", "time,value\n0,20\n9,21\n3,35\n", "time,value", 35],
])("the graph %s runs on a table", (graph, table, header, last) => {
  const { stdout, stderr } = scratch({ "in.csv": table }).tapline(`run ${graph} -i in.csv -o -`);
  expect(stdout, stderr).toContain(`${header}\n`);
  expect(Number(stdout.split(",").at(-1))).toBeCloseTo(last, 1);
});

test("a run whose tracker rejects most of its readings warns of it, once", () => {
  const rows = Array.from({ length: 60 }, (_, row) => `${row},${100 * Math.sin(row * row)}\n`);
  const { tapline } = scratch({ "in.csv": `time,volts\n${rows.join("")}` });
  const run = (flags) => tapline(`run sensor-follow -q -i in.csv -o out.csv${flags}`).stderr;
  expect(run(" --set follow.model.measurementNoise=0.01 --set follow.model.processNoise=0.01")).toMatch(
    /^warning: node "follow" \(channel "volts", row 11\) is rejecting most of its readings[^\n]*\n$/,
  );
  expect(run("")).toBe("");
});

test.each([
  ["run sensor-follow -i - -o - --smooth", "it reads the input twice"],
  ["run slope -i in.csv -o - --smooth", "no kalman node"],
  ["run sensor-follow -i in.csv -o - --smooth --state state", "Remove --state"],
])("%s is refused", (words, message) => {
  const input = "time,value\n0,1\n1,2\n";
  const { status, stderr } = scratch({ "in.csv": input }).tapline(words, { input });
  expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
});

test("--smooth gives each group of a table its own smoother", () => {
  const table = "time,id,value\n0,a,1\n0,b,10\n1,a,3\n1,b,20\n2,a,5\n";
  const { stdout } = scratch({ "in.csv": table }).tapline(
    "apply kalman model.preset=level model.processNoise=0 -i in.csv --by id --smooth -o -",
  );
  const values = stdout
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => Number(line.split(",")[2]));
  expect(values).toEqual([3, 15, 3, 15, 3].map((value) => expect.closeTo(value, 8)));
});

const northwards = (header) =>
  `${header}\n${Array.from({ length: 20 }, (_, row) => `${row},${400 + (row % 3)},${47 + row * 1e-4},8.5\n`).join("")}`;

test.each([
  ["time,height,lat,lon", ""],
  ["time,field.altitude,field.latitude,field.longitude", ""],
  ["time,height,north,east", " --columns north,east"],
  ["time,height,north,east", " --columns 2,3"],
])("gps-track finds the position in %s%s", (header, flags) => {
  const { stdout, stderr } = scratch({ "in.csv": northwards(header) }).tapline(`run gps-track -i in.csv -o -${flags}`);
  // A ten-thousandth of a degree of latitude is 11.1 m.
  expect(Number(stdout.split(",").at(-2)), stderr).toBeCloseTo(11.1, 1);
});

test("gps-track does not guess at columns whose names do not tell", () => {
  const { status, stderr } = scratch({ "in.csv": "time,x,y\n0,1,2\n1,4,3\n" }).tapline("run gps-track -i in.csv -o -");
  expect([status, stderr]).toEqual([2, expect.stringMatching(/needs latitude and longitude.*--columns/)]);
});

test("a table that lacks a sensor is refused by name", () => {
  const { stderr } = scratch({ "in.csv": "time,x,y,z\n0,1,2,3\n1,1,2,3\n" }).tapline("run imu-tilt -i in.csv -o -");
  expect(stderr).toContain('needs gyroscope and accelerometer, but the columns are ["x","y","z"]');
});

/** Readings of any size, gaps, repeated stamps and long pauses, and then a quiet sensor. */
test.each([
  ["imu-orientation", [0, 0, 0, 0, 0.5, 0.866, 0, 18, -44], 0.01, 4, 30, 1],
  ["gps-track", [52, -3], 1, 0, 52, 1e-5],
  ["sensor-follow", [20], 1, 0, 20, 0.01],
])("%s gives only numbers through wild readings, and comes back", (name, quiet, step, channel, expected, tolerance) => {
  for (let seed = 1; seed <= 12; seed++) {
    const { uniform, normal } = randomFrom(seed);
    const wild = (usual) => {
      if (name === "gps-track") return uniform() < 0.3 ? 178 * (uniform() - 0.5) : usual;
      return [usual, usual, usual, 0, Number.NaN, normal(), normal() * 10 ** (600 * uniform() - 300)][
        Math.floor(7 * uniform())
      ];
    };
    const time = [0];
    for (let row = 1; row < 900; row++)
      time.push(time[row - 1] + step * (row > 500 || uniform() < 0.9 ? 1 : [0, 1e-7, 20, 1e7][row % 4]));
    const columns = quiet.map((usual, index) => [
      `c${index}`,
      time.map((_, row) => (row > 0 && row < 500 ? wild(usual) : usual)),
    ]);
    const { out } = runReadyMade(name, Object.fromEntries(columns), { time, edit: { lag: seed % 2 ? 0 : 5 } });
    expect(out.flat().every(Number.isFinite), `seed ${seed}`).toBe(true);
    expect(Math.abs(out[channel].at(-1) - expected), `seed ${seed}`).toBeLessThan(tolerance);
  }
});
