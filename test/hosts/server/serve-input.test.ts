import { closeSync, openSync } from "node:fs";
import { firstValueFrom, take, toArray } from "rxjs";
import { writeWav } from "tapline/io";
import { expect, test } from "vitest";
import { scratch } from "../../support/command.js";
import { clientOf, socketTo, started } from "../../support/server.js";
import { noise } from "../../support/signals.js";

const START = Date.UTC(2024, 0, 1) / 1000;
const rowsOf = (count, row) => Array.from(noise(count), (x, index) => `${row(index, x)}\n`);
const jittered = (index) => (index + 0.2 * Math.sin(index)) / 100;
const dated = rowsOf(600, (index, x) => `${new Date(1000 * (START + jittered(index))).toISOString()},${x}`);
const FILES = {
  "log.csv": `time,x\n${dated.join("")}`,
  "newest.csv": `time,x\n${dated.toReversed().join("")}`,
  "fleet.csv": `time,sensor,x\n${rowsOf(600, (index, x) => `${Math.floor(index / 3) / 50},${["a", "b/c", "*"][index % 3]},${x}`).join("")}`,
  "daily.csv": "date,x\n2024-01-01,1\n2024-01-02,2\n2024-01-03,3\n",
  "bare.csv": "x\n1\n2\n3\n",
};

async function serving(words, options) {
  const command = started(`serve ${words} --port 0`, options);
  const [url] = await command.said(/http:[^,]+/);
  return { ...command, url, client: clientOf({ url }) };
}

/** The rows that `run` gives for the same words. */
function fileRun({ tapline }, words) {
  const { status, stdout, stderr } = tapline(`run ${words} -o - --format jsonl`);
  expect(status, stderr).toBe(0);
  return stdout.trim().split("\n").map(JSON.parse);
}

const exactly = (rows, key) => rows.map((row) => expect.closeTo(row[key], 9));

test.each([
  ["slope -i log.csv", "log"],
  ["sensor-lowpass -i newest.csv", "newest"],
  ["sensor-lowpass -i log.csv --even-grid", "log"],
])("%s gives a file run's samples, at their dates", { tags: "slow" }, async (words, stream) => {
  const folder = scratch(FILES);
  const { client, said, child, exited } = await serving(`${words} --speed 1e6`, { cwd: folder.folder });
  await said(/The input has ended, after 600 frames/);
  const { output } = await client.recent(stream);
  const rows = fileRun(folder, words);
  expect(output.channels[0]).toEqual(exactly(stream === "newest" ? rows.toReversed() : rows, "x"));
  expect([output.time[0], output.time.at(-1)]).toEqual([START, expect.closeTo(START + 5.99, 1)]);
  expect(await client.list()).toMatchObject([{ stream, names: ["x"], ended: true }]);
  await client.update({ [(await client.describe(stream)).nodes[0].id]: { bypass: true } }, stream);
  child.kill("SIGINT");
  expect(await exited).toBe(0);
});

test("--by gives a stream for each value, whatever the limit on clients' streams", async () => {
  const folder = scratch(FILES);
  const words = "sensor-lowpass -i fleet.csv --by sensor";
  const { client, said } = await serving(`${words} --speed 1e6 --limit streams=1`, { cwd: folder.folder });
  await said(/has ended/);
  const rows = fileRun(folder, words);
  for (const [stream, value] of Object.entries({ a: "a", "b/c": "b/c", "*-2": "*" })) {
    const own = rows.filter(({ sensor }) => sensor === value);
    expect((await client.recent(stream)).output.channels[0]).toEqual(exactly(own, "x"));
  }
});

test("with no graph a WAV file is shown as it is, and neither limits nor clients can touch it", async () => {
  const { folder, path } = scratch();
  const channels = [noise(3000, 1), noise(3000, 2)];
  await writeWav(path("take.wav"), { rate: 8000, channels, encoding: "f64" });
  const limits = ["channels=1", "frames=10", "streamBytes=1", "idleSeconds=0.01"].map((limit) => `--limit ${limit}`);
  const { client, said, url } = await serving(`-i take.wav ${limits.join(" ")}`, { cwd: folder });
  await said(/has ended/);
  await firstValueFrom(client.stats("take").pipe(take(2), toArray()));
  const { ask } = await socketTo({ url });
  for (const type of ["end", "publish"]) expect((await ask({ type, stream: "take" })).message).toMatch(/own input/);
  expect((await fetch(`${url}/streams/take`, { method: "POST", body: "1" })).status).toBe(409);
  expect((await client.recent("take")).output.channels).toEqual(channels.map((samples) => [...samples]));
});

test("a loop's times keep rising, and the server answers at any speed", async () => {
  const { folder } = scratch(FILES);
  const { client, child, exited } = await serving("-i daily.csv --loop --speed 1e15", { cwd: folder });
  const messages = await firstValueFrom(client.data("daily").pipe(take(12), toArray()));
  const days = messages.flatMap(({ time }) => [...time]).map((time) => (time - START) / 86400);
  expect(days).toEqual(days.map((_, index) => days[0] + index));
  expect(messages.flatMap(({ channels }) => [...channels[0]])).toEqual(days.map((day) => 1 + (day % 3)));
  child.kill("SIGTERM");
  expect(await exited).toBe(0);
});

test("daily rows come with a hint, posts have their own fields, and Ctrl-C does not wait for tomorrow", async () => {
  const { folder } = scratch(FILES);
  const { client, said, child, exited, url } = await serving("-i daily.csv --columns x --time date", { cwd: folder });
  await said(/a row each 1 day.*--speed 864000/);
  expect((await client.recent("daily")).output.channels).toEqual([[1]]);
  await fetch(`${url}/streams/oven`, { method: "POST", body: '{"celsius": 21.5}' });
  expect((await client.recent("oven")).output.channels).toEqual([[21.5]]);
  child.kill("SIGINT");
  expect(await exited).toBe(0);
});

test("a file on standard input is replayed", async () => {
  const file = openSync(scratch(FILES).path("daily.csv"));
  const { client, said } = await serving("-i -", { stdio: [file, "pipe", "pipe"] });
  closeSync(file);
  await said(/at its own pace/);
  expect((await client.recent("stdin")).output.channels).toEqual([[1]]);
});

test("a live pipe's rows are shown as they come, whatever their stamps say", async () => {
  const { client, said, child } = await serving("-i -");
  const shown = async () => (await client.recent("stdin").catch(() => undefined))?.output.channels[0];
  child.stdin.write(FILES["daily.csv"]);
  await expect.poll(shown, { timeout: 60_000 }).toEqual([1, 2, 3]);
  child.stdin.end("2024-01-04,4\n");
  await said(/has ended, after 4 frames/);
  expect(await shown()).toEqual([1, 2, 3, 4]);
});

test("Ctrl-C on a pipe that has given nothing exits with 0, and --speed on a live one with 2", async () => {
  const silent = await serving("-i -");
  silent.child.kill("SIGINT");
  expect(await silent.exited).toBe(0);

  const hurried = await serving("-i - --speed 2");
  hurried.child.stdin.write(FILES["daily.csv"]);
  await hurried.said(/--speed: a live source keeps its own pace/);
  expect(await hurried.exited).toBe(2);
});

test.each([
  ["-i absent.csv", /absent.csv/],
  ["-i bare.csv", /neither times nor a rate.*--rate/],
  ["-i broken.csv --speed 1e6", /broken.csv: line 3002.*"oops" is not a number/],
  ["sensor-lowpass -i daily.csv", /cutoff.*half the rate/],
  ["-i - --loop", /--loop.*only once/],
  ["-i log.csv --baud 9600 --speed 2", /--speed: a live source/],
  ["-i log.csv --state state", /--state.*tapline run/],
  ["--loop", /--loop is for a file.*Give -i FILE/],
  ["-i mqtt://127.0.0.1/a --by sensor", /--by is for a file.*broker/],
])("serve %s is refused", { tags: "slow" }, (words, pattern) => {
  const broken = `time,x\n${rowsOf(3000, (index, x) => `${index},${x}`).join("")}3000,oops\n`;
  const { tapline } = scratch({ ...FILES, "broken.csv": broken });
  expect(tapline(`serve ${words} --port 0`, { timeout: 60_000 })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(pattern),
  });
});
