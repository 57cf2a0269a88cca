import { expect, test } from "vitest";
import { runExample, scratch } from "../../support/command.js";
import { figuresIn } from "./support.js";

test("the orbit example finds the burn, and recovers only with the detector", () => {
  const printed = runExample("manoeuvring-orbit");
  expect(figuresIn(printed, "jump at")).toEqual([630, 630]);
  expect(figuresIn(printed, "1200 s the semi-major axis is out by").map((miles) => miles < 1.5)).toEqual([
    false,
    true,
    true,
  ]);
});

test("the truss example knows every coordinate better than a sensor knows its own", () => {
  const [sensor, ...schemes] = figuresIn(runExample("vibrating-truss"), "out by");
  expect(schemes.map((error) => error < sensor)).toEqual([true, true, true, true]);
});

test("the sensor examples run on signals of their own", () => {
  const [smoother, filter, held] = figuresIn(runExample("track-bus"), "smoother|filter|last position");
  expect([smoother < filter, filter < held]).toEqual([true, true]);
  expect(figuresIn(runExample("track-tilt"), " 1\\.5")[0]).toBeCloseTo(30 * Math.sin(1.5), 0);
  expect(runExample("track-temperature")).toContain("row 1502: jump");
});

test.each([
  ["gps-track", "time,latitude,longitude\n0,0,179.9999\n1,0,-179.9999\n", "time,latitude,longitude,speed,heading", 90],
  ["imu-tilt", "time,gx,gy,gz,ax,ay,az\n0,0,0,0,-0.5,0,0.866\n0.01,0,0,0,-0.5,0,0.866\n", "roll,pitch", 30],
  ["sensor-follow", "time,value\n0,20\n9,21\n3,35\n", "time,value", 35],
])("the graph %s runs on a table", (graph, table, header, last) => {
  const { stdout, stderr } = scratch({ "in.csv": table }).tapline(`run ${graph} -i in.csv -o -`);
  expect(stdout, stderr).toContain(`${header}\n`);
  expect(Number(stdout.split(",").at(-1))).toBeCloseTo(last, 1);
});
