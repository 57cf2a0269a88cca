import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import fc from "fast-check";
import { createGraph } from "tapline";
import { readTable, runFile, writeTable } from "tapline/io";
import { expect, onTestFinished, test } from "vitest";
import { BIN, scratch } from "../support/command.js";
import { rowsOf } from "../support/tables.js";

const double = "apply gain gain=2";
const through = (command, input, options) => scratch().tapline(`${command} -i - -o -`, { input, ...options });

function start(words, cwd) {
  const child = spawn(process.execPath, [BIN, ...words.split(" ")], { cwd });
  onTestFinished(() => child.kill("SIGKILL"));
  return { child, lines: createInterface(child.stdout)[Symbol.asyncIterator]() };
}

test.each([
  [double, 'Title\nZeit;"a";id;\ns;V;;\n0,0;0,25;007;\n0,5;;007;\n', 'Zeit;"a";id;\ns;V;;\n0,0;0,5;007;\n0,5;;007;\n'],
  [double, '{"t":1746650740041851601,"a":{"x":1},"s":"b"}\n', '{"t":1746650740041851601,"a":{"x":2},"s":"b"}\n'],
  [`${double} --format jsonl`, "t;x;note\n0,5;1;a\n", '{"t":0.5,"x":2,"note":"a"}\n'],
  [`${double} --format csv`, '{"t":1,"x":1,"s":"a,b"}\n', 't,x,s\n1,2,"a,b"\n'],
  [`${double} --format tsv`, 'minutes,x,"a, b"\n0,1,c\n', "minutes\tx\ta, b\n0\t2\tc\n"],
  [`${double} --columns X`, "x,y\n1,1\n", "x,y\n2,1\n"],
  [`${double} only=[y]`, "x,y\n1,1\n", "x,y\n1,2\n"],
  ["apply delay samples=1", "t,x\n2,30\n1,20\n0,10\n", "t,x\n2,20\n1,10\n0,0\n"],
  ["apply taps taps=1,0,1 --by s", "s,x\na,1\nb,10\na,2\nb,20\na,3\n", "s,x\na,2\nb,20\na,4\nb,10\na,2\n"],
  [
    `${double} --even-grid`,
    "date,x\n2024-02-27,1\n2024-02-28,2\n2024-03-01,6\n",
    "date,x\n2024-02-27,2\n2024-02-28,4\n2024-02-29,8\n2024-03-01,12\n",
  ],
  [
    "apply even-grid rate=2 longestGap=1.5 --by s",
    "t,s,x\n0,a,0\n1,a,1\n3,a,3\n",
    "t,s,x\n0,a,0\n0.5,a,0.5\n1,a,1\n1.5,a,\n2,a,\n2.5,a,\n3,a,3\n",
  ],
  [double, "// Sample rate: 120 Hz\n// Site: 3\nv\n1\n", "// Sample rate: 120 Hz\nv\n2\n"],
  [double, "1700000000.0\n4.0\n1\n2\n", "1700000000.0\n4.0\n2\n4\n"],
  ["apply gain gain=-1", "lat,N/S\n23.5,S\n0.5,N\n", "lat,N/S\n23.5,N\n0.5,S\n"],
  [`${double} --format csv`, '{"x":1,"a":"=2+3","b":"-5"}\n', "x,a,b\n2,'=2+3,-5\n"],
  [`${double} --missing ERR,-99`, "t,x\n0,1\n1,ERR\n2,-99\n", "t,x\n0,2\n1,\n2,\n"],
  [
    "apply even-grid rate=1 --block 2",
    "t,fast,slow\n0,1,0\n0.5,1,\n1.5,1,\n2.5,1,5\n3.5,1,\n4.5,1,9\n",
    "t,fast,slow\n0,1,0\n1,1,2\n2,1,4\n3,1,6\n4,1,8\n",
  ],
])("`%s` writes %j as it came", (command, input, output) => {
  expect(through(command, input).stdout).toBe(output);
});

test("what was taken as time, rate and signal is said, and a filter does not cross a gap in silence", () => {
  const { stderr } = through("apply taps taps=1,2", "n,ms,x\n1,0,1\n2,10,1\n3,20,1\n4,90,1\n");
  expect(stderr).toMatch(/at 100 Hz\nsignal +x\ntime +ms \(ms\)\nunchanged +n\n/);
  expect(stderr).toMatch(/1 gap.*line 5. Node "taps" takes the rows as evenly spaced.*--even-grid/);
});

test("an even grid does not depend on the block size, and continues from a snapshot", () => {
  const spec = {
    nodes: [
      { type: "even-grid", rate: 4 },
      { type: "delay", samples: 1 },
    ],
  };
  const time = [0, 0.5, 0.5, 2, 2.25];
  let graph = createGraph(spec);
  const out = time.flatMap((t) => {
    const samples = [...graph.process({ in: [8 * t] }, { time: [t] }).out[0]];
    const snapshot = graph.snapshot();
    graph = createGraph(spec);
    graph.restore(snapshot);
    return samples;
  });
  expect(out).toEqual([0, 0, 2, 4, 6, 8, 10, 12, 14, 16]);
  expect([...createGraph(spec).process({ in: time.map((t) => 8 * t) }, { time }).out[0]]).toEqual(out);
  expect(() => createGraph({ nodes: spec.nodes.toReversed() }, { rate: 4 })).toThrow(/Put it first/);
});

test("a name that Tapline adds cannot start a formula", () => {
  const { tapline } = scratch({ "g.yaml": "nodes: [{ type: gain }]\noutputs: { a: gain, b: gain }" });
  expect(tapline("run g.yaml -i - -o -", { input: "=x\n1\n" }).stdout).toBe("=x,'=x b\n1,1\n");
});

test("any numbers read back exactly from each format", { tags: "slow" }, async () => {
  const { path } = scratch();
  const rows = fc.array(fc.tuple(fc.double({ noNaN: true }), fc.double({ noNaN: true })), {
    minLength: 1,
    maxLength: 9,
  });
  await fc.assert(
    fc.asyncProperty(
      rows,
      fc.constantFrom(",", ";", "\t", " "),
      fc.constantFrom("csv", "jsonl"),
      async (values, separator, format) => {
        writeFileSync(path("in"), [["a", "b"], ...values].map((row) => row.join(separator)).join("\n"));
        await runFile({ nodes: [{ type: "gain" }] }, { input: path("in"), output: path("out"), format });
        const { channels } = await readTable(path("out"));
        expect(channels.map((column) => [...column])).toEqual(
          [0, 1].map((column) => values.map((row) => row[column] + 0)),
        );
      },
    ),
    { seed: 5, numRuns: 60 },
  );
});

test("raw samples pass through a pipe", () => {
  const samples = (...values) => Buffer.from(Int16Array.from(values).buffer);
  const { stdout, stderr } = through(`${double} --raw s16 --channels 2`, samples(1, -2, 20000, 4), {
    encoding: "buffer",
  });
  expect([stdout, String(stderr)]).toEqual([
    samples(2, -4, 32767, 8),
    expect.stringMatching(/1 samples? w\w+ clipped/),
  ]);
});

test.each([
  ["ID3\x04\0\0", /MP3.*ffmpeg/],
  ["fLaC\0\0", /FLAC.*ffmpeg/],
  ["PK\x03\x04", /Excel/],
  ["\x01\0\0\0\x02", /--raw/],
])("%j is named for what it is", (input, message) => {
  expect(through(double, Buffer.from(input, "latin1"))).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
  });
});

test("from a pipe, each row comes out before the next goes in", async () => {
  const { child, lines } = start(`${double} -i - -o -`);
  child.stdin.write("t,x\n");
  for (let row = 0; row < 3; row++) {
    child.stdin.write(`${row},${row}\n`);
    if (row === 0) expect((await lines.next()).value).toBe("t,x");
    expect((await lines.next()).value).toBe(`${row},${2 * row}`);
  }
});

test("an interrupted run leaves the old file, and a closed pipe ends quietly", async () => {
  const { folder, read, files } = scratch({ "out.wav": "old" });
  const { child } = start("apply noise --seconds 40000 --rate 48000 --encoding u8 -o out.wav", folder);
  await expect.poll(files, { timeout: 30_000, interval: 5 }).toHaveLength(2);
  child.kill("SIGINT");
  await once(child, "exit");
  expect([files(), read("out.wav")]).toEqual([["out.wav"], "old"]);

  const endless = start("apply noise --seconds 1000 --rate 48000 -q -o -").child;
  await once(endless.stdout, "data");
  endless.stdout.destroy();
  expect([await endless.stderr.toArray(), endless.exitCode ?? (await once(endless, "exit"))[0]]).toEqual([[], 0]);
});

test.runIf(process.platform === "linux")("a full disk is a failed run", () => {
  expect(scratch().tapline(`${double} -i - -o /dev/full`, { input: "1\n" })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/disk is full/),
  });
});

test("--plot draws a long run in few points", () => {
  const { tapline, read } = scratch();
  tapline(`${double} -i - -o out.csv --plot p.svg`, { input: `x\n${"1\n-1\n".repeat(20000)}` });
  expect(read("p.svg")).toMatch(/input[\s\S]*output/);
  expect(read("p.svg")).not.toMatch(/NaN/);
  expect(read("p.svg").length).toBeLessThan(100_000);
});

test("an even grid is made of rows in bursts, and one below the input's rate names resample", () => {
  const bursts = `time,x\n${rowsOf(2700, (row) => `${(0.03 * Math.floor(row / 9) + 1e-5 * (row % 9)).toFixed(5)},${row % 7}`)}`;
  const even = through(`${double} --even-grid`, bursts);
  expect(
    even.stdout
      .split("\n")
      .slice(1, -1)
      .map((line) => Math.round(line.split(",")[1] * 1e6) / 1e6),
  ).toEqual(Array.from({ length: 2700 }, (_, row) => 2 * (row % 7)));
  expect(through("apply even-grid rate=25 -q", bursts).stderr).toMatch(
    /below the input's 300 Hz.*12.5 Hz will alias.*resample/,
  );
});

test.each(["csv", "tsv", "txt", "jsonl"])("writeTable's .%s file reads back exactly", async (extension) => {
  const path = scratch().path(`table.${extension}`);
  const table = {
    names: ["a,b", "c"],
    channels: [Float64Array.of(0.1, NaN, 1 / 3), Float64Array.of(-1e-300, 2, 3)],
    time: Float64Array.of(0.25, 0.5, 0.75),
    origin: 1714557600,
    rate: 4,
  };
  await writeTable(path, table);
  expect(await readTable(path)).toEqual(table);
});

test("writeTable counts times from a rate, and refuses what does not fit", async () => {
  const { path, read } = scratch();
  await writeTable(path("a.csv"), { channels: [[1, 2]], rate: 4 });
  expect(read("a.csv")).toBe("time,channel 0\n0,1\n0.25,2\n");
  await expect(writeTable(path("b.csv"), { channels: [[1, 2]], time: [0] })).rejects.toThrow(/2 and 1 frames/);
  await expect(writeTable(path("b.csv"), { channels: [[1]], names: [] })).rejects.toThrow(/0 names for 1 channel/);
  await expect(writeTable(path("b.wav"), { channels: [[1]] })).rejects.toThrow(/writeWav/);
});

test("a million rows with the newest first fit in a small heap", { tags: "slow" }, () => {
  const { tapline, read } = scratch({
    "in.csv": `time,x\n${rowsOf(999_000, (row) => `${999_000 - row},${row % 100}.5`)}`,
  });
  const env = { ...process.env, NODE_OPTIONS: "--max-old-space-size=256" };
  expect(tapline(`${double} -i in.csv -o out.csv`, { env }).status).toBe(0);
  const lines = read("out.csv").split("\n");
  expect([lines.length, lines[1], lines.at(-2)]).toEqual([999_002, "999000,1", "1,199"]);
});
