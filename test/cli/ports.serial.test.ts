/** Needs socat, whose pseudo-terminal stands in for a board's serial port, and mkfifo. */
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ROOT, scratch } from "../support/command.js";
import { running } from "../support/running.js";

const double = "apply gain gain=2";

async function plugIn(path) {
  const socat = spawn("socat", ["-u", "STDIN", `PTY,link=${path},rawer`]);
  onTestFinished(() => socat.kill());
  await expect.poll(() => existsSync(path), { timeout: 30_000, interval: 10 }).toBe(true);
  return {
    print: (text) => socat.stdin.write(Buffer.from(text, "latin1")),
    async unplug() {
      socat.kill();
      await once(socat, "exit");
    },
  };
}

test("a port is read, opened again after it is unplugged, and left with Ctrl-C", async () => {
  const { folder, path } = scratch();
  let board = await plugIn(path("port"));
  const { said, until, end } = running(`${double} -i port --baud 115200 -o -`, folder);
  await until("stderr", /port is open at 115200 baud/);
  board.print("\xff\xfeMPU6050 ready\r\nmillis,x\r\n1000,1\r\n1010,2\r\n1020,3");
  await until("stdout", "1010,4\n");
  await board.unplug();
  await until("stderr", /port has gone away/);

  board = await plugIn(path("port"));
  await until("stderr", /port is open again/);
  board.print("MPU6050 ready\r\nmillis,x\r\n0,4\r\n10,5\r\n");
  await until("stdout", "10,10\n");
  expect(await end("SIGINT")).toBe(0);
  expect(said.stdout).toBe("millis,x\n1000,2\n1010,4\n0,8\n10,10\n");
  expect(said.stderr).toMatch(
    /"1020,3", is passed over, as it was cut off[\s\S]*time starts again[\s\S]*3 lines in all/,
  );
});

test("a run that is stopped while its port is away keeps its file", async () => {
  const { folder, path, read } = scratch();
  const board = await plugIn(path("port"));
  const { until, end } = running(`${double} -i port --baud 9600 -o out.csv`, folder);
  await until("stderr", /is open/);
  board.print("a:1,b:2\n");
  await until("stderr", /each row's arrival/);
  await board.unplug();
  await until("stderr", /gone away/);
  expect([await end("SIGTERM"), read("out.csv")]).toEqual([0, "a,b\n2,4\n"]);
});

test("garbage suggests another speed, and a second reader is told that the port is taken", async () => {
  const { folder, path, tapline } = scratch();
  const board = await plugIn(path("port"));
  const { until } = running(`${double} -i port --baud 9600 -o -`, folder);
  await until("stderr", /is open/);
  board.print("\x80\xf8\0x\xe6".repeat(40));
  await until("stderr", /not text.*--baud 9600/);
  expect(tapline(`${double} -i port --baud 9600 -o -`)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/another program has this port open/),
  });
});

test("with no --baud a port is read as it is set, and a stop does not wait for its next byte", async () => {
  const { folder, path } = scratch();
  const board = await plugIn(path("port"));
  const { until, end } = running(`${double} -i port -o -`, folder);
  await until("stderr", /Give --baud/);
  board.print("1,2\n");
  await until("stdout", "2,4\n");
  expect(await end("SIGINT")).toBe(0);
});

test("nor does it for a named pipe", async () => {
  const { folder, path } = scratch();
  execFileSync("mkfifo", [path("pipe")]);
  const { until, end } = running(`${double} -i pipe -o -`, folder);
  await until("stderr", /nothing yet/);
  const writer = await open(path("pipe"), "w");
  onTestFinished(() => writer.close());
  await writer.write("1,2\n");
  await until("stdout", "2,4\n");
  expect(await end("SIGINT")).toBe(0);
});

test("an absent port and an absent package are named", () => {
  const { path, tapline } = scratch();
  expect(tapline(`${double} -i port --baud 9600 -o -`)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^error: port: there is no such serial port/),
  });
  for (const name of ["dist/bin", "package.json"]) cpSync(join(ROOT, name), path(name), { recursive: true });
  const words = [path("dist/bin/tapline.js"), ...`${double} -i port --baud 9600 -o -`.split(" ")];
  const env = { ...process.env, NODE_PATH: "" };
  expect(() => execFileSync(process.execPath, words, { env, stdio: "pipe" })).toThrow(/npm install serialport/);
});
