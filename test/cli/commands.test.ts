import { readFileSync } from "node:fs";
import { createGraph } from "tapline";
import { loadGraph, readWav, runFile, writeWav } from "tapline/io";
import { describe, expect, test } from "vitest";
import { readyMadeGraphs } from "../../src/hosts/file/graph-file.js";
import { scratch } from "../support/command.js";
import { aligned, expectClose, noise, sine } from "../support/signals.js";

const table = 'Time (s),"x, raw",note\n0.00,1,a\n0.01,2,b\n0.02,,"c, d"\n0.03,4,e\n';

async function withWav(files, encoding = "s16") {
  const folder = scratch(files);
  await writeWav(folder.path("in.wav"), {
    rate: 48000,
    encoding,
    channels: [1, 2].map((seed) => noise(3001, seed).map((sample) => sample / 2)),
  });
  return folder;
}

describe("run and apply", () => {
  test.each([
    ["u8", 2 ** -8],
    ["s16", 2 ** -16],
    ["s24", 2 ** -24],
    ["s32", 2 ** -32],
    ["f32", 2 ** -24],
    ["f64", 0],
  ])("keep a WAV file's %s encoding and length, and give the library's samples", async (encoding, halfStep) => {
    const { tapline, path, read } = await withWav({}, encoding);
    expect(tapline("run speech -i in.wav -o out.wav --block 100 --stats stats.json --roundoff").status).toBe(0);
    const [input, output] = await Promise.all(["in.wav", "out.wav"].map((name) => readWav(path(name))));
    expect(output).toMatchObject({ rate: 48000, encoding });
    expectClose(
      output.channels[1],
      aligned(createGraph(loadGraph("speech"), { rate: 48000 }), input.channels[1]),
      halfStep,
    );
    const stats = JSON.parse(read("stats.json"));
    expect(stats).toMatchObject({ frames: 3001, latencyFrames: 63 });
    expect(stats.nodes.hum.roundoff.snrDb).toBeGreaterThan(200);
  });

  test("keep a table's header, time and text, and line the result up unless told not to", () => {
    const { tapline } = scratch({ "in.csv": table });
    const { stdout, stderr } = tapline("apply taps taps=0,2,0 -i in.csv -o -");
    expect(stdout).toBe('Time (s),"x, raw",note\n0.00,2,a\n0.01,4,b\n0.02,4,"c, d"\n0.03,8,e\n');
    expect(stderr).toMatch(/at 100 Hz[\s\S]*1 missing/);
    expect(tapline("apply taps taps=0,2,0 -i - -o - --no-align", { input: "1\n2\n3\n" }).stdout).toBe("0\n2\n4\n");
  });

  test("write a new time column when the rate changes", () => {
    const { tapline } = scratch({ "in.csv": "t,x\n5,1\n6,2\n7,3\n" });
    expect(tapline("apply decimate factor=2 taps=[1] -i in.csv -o -").stdout).toBe("t,x\n5,1\n7,3\n");
  });

  test("route channels to inputs, and take --set", () => {
    const graph = "inputs: { a: { channels: [y] }, b: { channels: [0] } }\nnodes: [{ type: mix, from: [a, b] }]";
    const { tapline } = scratch({ "g.yaml": graph });
    expect(tapline("run g.yaml --set mix.gains=10,1 -i - -o -", { input: "x,y\n1,2\n" }).stdout).toBe("y\n21\n");
  });

  test("run a source with no input, and report clipping", async () => {
    const { tapline, path } = scratch();
    const { stderr } = tapline(
      "apply tone frequency=100 amplitude=2 --seconds 0.1 --rate 8000 --encoding s16 -o out.wav",
    );
    expect(stderr).toMatch(/\d+ samples were clipped/);
    const clamped = sine(800, 1 / 80).map((sample) => Math.max(-1, Math.min(1, 2 * sample)));
    expectClose((await readWav(path("out.wav"))).channels[0], clamped, 2 ** -15);
  });

  test("are there in the library as runFile", async () => {
    const { path, read } = scratch({ "in.txt": "1\n2\n" });
    const stats = await runFile(
      { nodes: [{ type: "gain", gain: 3 }] },
      { input: path("in.txt"), output: path("in.txt") },
    );
    expect([stats.frames, read("in.txt")]).toEqual([2, "3\n6\n"]);
  });
});

test.each([
  [
    "run typo.yaml -i in.wav",
    /typo.yaml:5: node "hum": design.frequncy: unknown key "frequncy". Did you mean "frequency"/,
  ],
  ["run typo.yaml --set hum.frequency=60 -i in.wav", /typo.yaml:5: .* unknown key "frequncy"/],
  ["run speach -i in.wav", /Did you mean "speech"/],
  ["run speech --set hum.frequency=30000 -i in.wav", /--set: node "hum": design.frequency: 30000 Hz/],
  ["run broken.yaml -i in.wav", /broken.yaml:\d: this is not valid YAML/],
  ["apply ba b=[1] a=1,-2 -i in.wav", /unstable/],
  ["apply matrix matrix=[[1,1,1]] -i in.wav", /3 weights, but the input has 2 channels/],
  ["apply gain -i cut.wav", /cut.wav: .*cut short/],
  ["apply gain -i absent.wav", /absent.wav: there is no such file/],
  ["apply gain -i late.csv", /late.csv: line 3002.*"oops"/],
  ["apply notch frequency=50 -i late.csv", /--rate/],
  ["apply gain -i in.wav --block 0", /whole number/],
])("`%s` gets one message and exit code 2, and leaves no file", { tags: "slow" }, async (command, message) => {
  const { tapline, files } = await withWav({
    "typo.yaml": "nodes:\n  - id: hum\n    type: filter\n    design:\n      frequncy: 50\n      method: notch\n",
    "broken.yaml": "nodes: [\n",
    "cut.wav": "RIFF\x24\0\0\0WAVEfmt \x10\0\0\0\x01\0",
    "late.csv": `x\n${"1\n".repeat(3000)}oops\n`,
  });
  const before = files();
  const { status, stderr } = tapline(`${command} -q -o out.csv`);
  expect(stderr).toMatch(message);
  expect([status, stderr.trim().split("\n").length, files()]).toEqual([2, 1, before]);
});

test("design saves a filter that runs at its own rate only, and plots it", async () => {
  const { tapline, read } = await withWav({ "g.yaml": "nodes: [{ type: filter, design: { file: f.json } }]" });
  expect(tapline("design butterworth order=3 cutoff=1000 --rate 48000 -o f.json --plot f.svg").stderr).toMatch(
    /1000 Hz +-3.01 dB/,
  );
  expect(read("f.svg")).toMatch(/^<svg[\s\S]*Gain \(dB\)/);
  expect(read("f.svg")).not.toMatch(/NaN|Infinity/);
  expect(tapline("run g.yaml -i in.wav -o a.wav").status).toBe(0);
  tapline("apply butterworth order=3 cutoff=1000 -i in.wav -o b.wav");
  expect(read("a.wav")).toBe(read("b.wav"));
  expect(tapline("check g.yaml --rate 44100").stderr).toMatch(/designed for 48000 Hz/);
});

test("check draws the wiring with its latencies", () => {
  const { tapline } = scratch();
  expect(tapline("check speech").stdout).toMatch(
    /└─ hiss +filter .* latency 63 \(adds 63\)[\s\S]*63 frames \(1.31 ms\)/,
  );
  expect(tapline("check echo").stdout).toMatch(/sum +\(feeds back\)/);
});

test("list describes everything, and every command's help has an example", { tags: "slow" }, () => {
  const { tapline } = scratch();
  const { nodes, designs, graphs } = JSON.parse(tapline("list --json").stdout);
  const undescribed = [...nodes, ...designs].flatMap(({ name, params }) =>
    Object.entries(params.properties).flatMap(([key, { description }]) => (description ? [] : [`${name}.${key}`])),
  );
  expect(undescribed).toEqual([]);
  expect(graphs.filter(({ summary }) => summary).map(({ name }) => name)).toEqual(readyMadeGraphs());
  expect(tapline("list notch").stdout).toMatch(/frequency: number above 0 \(Hz\); required/);
  expect(tapline("list echo").stdout).toBe(readFileSync(new URL("../../graphs/echo.yaml", import.meta.url), "utf8"));
  const commands = [...tapline("--help").stdout.matchAll(/^ {2}(\w+) \[options\]/gm)].map(([, name]) => name);
  expect(commands).toEqual(expect.arrayContaining(["run", "apply", "design", "check", "list"]));
  for (const name of commands) expect(tapline(`${name} --help`).stdout).toContain(`  tapline ${name} `);
});

test("the echo graph repeats a click at 0.4 of its level", () => {
  const y = aligned(createGraph(loadGraph("echo"), { rate: 8000 }), new Float64Array(6000).with(0, 1));
  const area = (from) => y.slice(from, from + 2000).reduce((sum, sample) => sum + sample);
  expectClose([0, 2000, 4000].map(area), [0.6, 0.24, 0.096], 1e-12);
});
