import { expect, test } from "vitest";
import { scratch } from "../../support/command.js";

test.each([
  ["gps-track", "time,latitude,longitude\n0,0,179.9999\n1,0,-179.9999\n", "time,latitude,longitude,speed,heading", 90],
  ["imu-tilt", "time,gx,gy,gz,ax,ay,az\n0,0,0,0,-0.5,0,0.866\n0.01,0,0,0,-0.5,0,0.866\n", "roll,pitch", 30],
  ["sensor-follow", "time,value\n0,20\n9,21\n3,35\n", "time,value", 35],
])("the graph %s runs on a table", (graph, table, header, last) => {
  const { stdout, stderr } = scratch({ "in.csv": table }).tapline(`run ${graph} -i in.csv -o -`);
  expect(stdout, stderr).toContain(`${header}\n`);
  expect(Number(stdout.split(",").at(-1))).toBeCloseTo(last, 1);
});
