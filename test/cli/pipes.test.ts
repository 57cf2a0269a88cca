import { expect, onTestFinished, test } from "vitest";
import { portError } from "../../src/hosts/file/serial-port.js";
import { scratch } from "../support/command.js";
import { running } from "../support/running.js";

const double = "apply gain gain=2";

test("a steady source's rows come out while it runs, at a measured rate", async () => {
  const { child, said, until } = running("run sensor-lowpass --set smooth.cutoff=0.01 -i - -o -");
  const timer = setInterval(() => child.stdin.write("temp:21.5,hum:40\n"), 10);
  onTestFinished(() => clearInterval(timer));
  await until("stdout", /^temp,hum\n21\.[45]/);
  await until("stderr", /time +each row's arrival, and the rate is measured/);
  expect(said.stderr).toMatch(/2 columns at [\d.]+ Hz/);
});

test.each(["SIGINT", "SIGTERM"])("%s finishes the output file, less the line that it cut", async (signal) => {
  const { folder, read, files } = scratch({ "out.csv": "old" });
  const { child, said, until, end } = running("apply taps taps=0,1,0 --rate 10 -i - -o out.csv", folder);
  child.stdin.write("x\n1\n2\n");
  await until("stderr", /signal +x/);
  await new Promise((resolve) => child.stdin.write("3\n4", resolve));
  expect(await end(signal)).toBe(0);
  expect([files(), read("out.csv")]).toEqual([["out.csv"], "x\n1\n2\n3\n"]);
  expect(said.stderr).toMatch(/"4", is passed over, as it was cut off[\s\S]*frames +3/);
});

test("a silent source is reported, and a stop before any row leaves the old file", async () => {
  const { folder, read } = scratch({ "out.csv": "old" });
  const { said, until, end } = running(`${double} -i - -o out.csv`, folder);
  await until("stderr", /nothing yet.*python3 -u/);
  expect([await end("SIGINT"), read("out.csv")]).toEqual([2, "old"]);
  expect(said.stderr).toMatch(/stopped before any row/);
});

test("the output starts again when the first row proves to be half a line", async () => {
  const { folder, read, files } = scratch();
  const { child, said, until, end } = running(`${double} -i - -o out.csv`, folder);
  child.stdin.write("84\n");
  await until("stderr", /1 column/);
  child.stdin.end("500,84\n584,90\n590,14\n");
  expect([await end(), files(), read("out.csv")]).toEqual([0, ["out.csv"], "1000,168\n1168,180\n1180,28\n"]);
  expect(said.stderr).toMatch(/starts again[\s\S]*2 columns/);
});

test("a poured file gives what it gives by name, and is asked for its rate", () => {
  const text = `a,b\n${Array.from({ length: 50000 }, (_, n) => `${Math.sin(n)},${n % 7}\n`).join("")}`;
  const { tapline } = scratch({ "in.csv": text });
  expect(tapline("run slope -i - -o -", { input: text }).stdout).toBe(tapline("run slope -i in.csv -o -").stdout);
  expect(tapline("run sensor-lowpass -i - -o -", { input: text })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/needs the sample rate/),
  });
});

test("a bad line stops a file, and not a pipe", () => {
  const input = "x,y\n1,2\novf,3\n4,5\n";
  const { tapline } = scratch({ "in.csv": input });
  expect(tapline(`${double} -i in.csv -o -`).status).toBe(2);
  expect(tapline(`${double} -q -i - -o -`, { input })).toMatchObject({
    status: 0,
    stdout: "x,y\n2,4\n8,10\n",
    stderr: expect.stringMatching(/line 3, "ovf,3"[\s\S]*1 line in all/),
  });
});

test.each([
  ["-i in.csv --baud 9600", /in.csv: --baud is for a serial port/],
  ["-i - --baud 9600", /standard input: --baud is for a serial port/],
  ["-i COM3", /COM3: .*--baud 115200/],
])("%s is refused", (flags, message) => {
  expect(scratch({ "in.csv": "1\n" }).tapline(`${double} ${flags} -o -`)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
  });
});

test.each([
  ["Error: Permission denied, cannot open /dev/ttyACM9", /dialout/],
  ["Opening COM9: Access denied", /another program/],
  ["Opening COM9: File not found", /no such serial port.*COM4/],
])("a port's %j gets a remedy", (message, remedy) => {
  expect(portError(new Error(message), "COM9", ["COM4"]).message).toMatch(remedy);
});
