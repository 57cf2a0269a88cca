import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { expectClose } from "../support/signals.js";
import { readText as read } from "../support/tables.js";

const clean = "t,v °C\n0,0.125\n1,0.25\n2,1.500\n";
const utf16 = Buffer.from(clean, "utf16le");

test.each(
  Object.entries({
    clean,
    "semicolons and decimal commas": "t;v °C\n0;0,125\n1;0,25\n2;1,500",
    "quoted decimal commas": 't,v °C\n0,"0,125"\n1,"0,25"\n2,"1,500"',
    tabs: clean.replaceAll(",", "\t"),
    bars: clean.replaceAll(",", " | "),
    "aligned columns": "  t    v °C\n  -----------\n  0    0.125\n  1    0.25\n  2    1.5\n",
    "a byte-order mark and CRLF": `\ufeff${clean.replaceAll("\n", "\r\n")}`,
    "CR alone": clean.replaceAll("\n", "\r"),
    "UTF-16 with a mark": Buffer.concat([Buffer.of(0xff, 0xfe), utf16]),
    "big-endian UTF-16 with none": Buffer.from(utf16).swap16(),
    "Windows-1252": Buffer.from(clean, "latin1"),
    "a declared separator": `sep=;\n${clean.replaceAll(",", ";")}`,
    "titles and details": `Oven log\nSerial,1234\nSite,Hall\n# comment\n\n${clean}`,
    "a padded title": `Oven log,\n,\n${clean}`,
    "a commented header": `# ${clean}`,
    "a row of units": clean.replace("\n", "\ns,°C\n"),
    "empty rows, comments and a repeated header": clean.replace("\n1,", "\n,\n \n# pause\nt,v °C\n1,"),
    "trailing separators": clean.replace(/(\d)\n/g, "$1,\n"),
    "all quoted": clean.replace(/[^,\n]+/g, '"$&"'),
    "newest first": "t,v °C\n2,1.5\n1,0.25\n0,0.125\n",
    "a counter, an identifier and text": ',t,sensor_id,v °C,note\n0,0,7,0.125,"a\nb"\n1,1,7,0.25,5" disk\n2,2,7,1.5,\n',
    "JSON Lines": '{"t":0,"v °C":0.125}\n{"v °C":0.25,"t":1}\n{"t":2,"v °C":1.5}\n',
  }),
)("a table with %s reads as a clean one, however its bytes arrive", async (_, text) => {
  for (const sizes of [undefined, [1], [3, 2]]) {
    expect(await read(text, {}, sizes)).toMatchObject({
      names: ["v °C"],
      channels: [[0.125, 0.25, 1.5]],
      time: [0, 1, 2],
      rate: 1,
      warnings: [],
    });
  }
});

test.each([
  ["x\n1\nNA\nnull\nnan\n#N/A\n2", [[1, NaN, NaN, NaN, NaN, 2]]],
  ["v\n0,5\n1,25\n", [[0.5, 1.25]]],
  [
    " 1 2\n 3 4\n",
    [
      [1, 3],
      [2, 4],
    ],
  ],
  [
    "a;b\n1.234,5;(2,5)\n7;−1\n",
    [
      [1234.5, 7],
      [-2.5, -1],
    ],
  ],
  [
    "T,x\n20,1\n21,2\n",
    [
      [20, 21],
      [1, 2],
    ],
  ],
  [
    '{"a":{"x":1,"y":[2]}}\n{"a":{"x":null}}',
    [
      [1, NaN],
      [2, NaN],
    ],
  ],
])("%j has the right numbers", async (text, channels) => {
  expect((await read(text)).channels).toEqual(channels);
});

describe("a board's lines", () => {
  const stamped = (...lines) => lines.map((line, n) => `09:15:02.${n}40 -> ${line}`).join("\r\n");
  const channels = [
    [610, 613],
    [240, 247],
  ];

  test.each([
    ["a:610,b:240\na:613,b:247", ["a", "b"], undefined],
    ["Rate: 100\na=610 b=240\nb=247 a=613", ["a", "b"], undefined],
    ["a: 610\tb: 240\na: 613\tb: 247", ["a", "b"], undefined],
    ["millis:0,a:610,b:240\nmillis:10,a:613,b:247", ["a", "b"], 100],
    ["t=0ms; a=610 mV; b=240 mV\nt=20ms; a=613 mV; b=247 mV", ["a", "b"], 50],
    ["lastMicros,a,b\n0,610,240\n500,613,247", ["a", "b"], 2000],
    [stamped("610,240", "613,247"), undefined, 10],
    [stamped("ready", "", "a\tb", "610\t240", "613\t247"), ["a", "b"], 10],
    [stamped("a:610,b:240", "a:613,b:247"), ["a", "b"], 10],
    [stamped('{"a":610,"b":240}', '{"a":613,"b":247}'), ["a", "b"], 10],
    ["MPU6050 ready\n610,240\n613,247", undefined, undefined],
  ])("%j", async (text, names, rate) => {
    expect(await read(text)).toMatchObject({ names, channels, rate, warnings: [] });
  });

  test("a file's bad value stops the run, and its other oddities are reported", async () => {
    await expect(read("a:1,b:2\na:ovf,b:2\na:1,b:2")).rejects.toThrow(/line 2, column "a": "ovf" is not a number/);
    expect((await read("a:1,b:2\nI2C timeout\na:1\na:1,b:2\na:3,b:4")).warnings).toEqual([
      expect.stringMatching(/line 2 is text/),
      expect.stringMatching(/line 3 has no value for "b"/),
    ]);
  });

  test("settings above a table are not its rows, and words still count as cells when they are chosen by number", async () => {
    expect((await read("Gain: 2\nRate: 100\nOffset: 3\nx\n5\n")).channels).toEqual([[5]]);
    expect((await read("a: 610 b: 240\na: 613 b: 247", { columns: [1, 3] })).channels).toEqual(channels);
  });

  test.each([
    ["level\n0,5\n1,25\n", {}, [[0.5, 1.25]], /"0,5" is read as one number.*--separator ","/],
    ["ready\n100,200,300\n", {}, [[100], [200], [300]]],
    [
      "a\t500,84\t7\nb\t584,90\t7\n",
      {},
      [
        [500.84, 584.9],
        [7, 7],
      ],
      /"500,84" is read as one number/,
    ],
    [
      "500,84\n58\n590,14\n",
      {},
      [
        [500, 58, 590],
        [84, NaN, 14],
      ],
      /line 2: it has 1 cell/,
    ],
    [
      "My logger\n5,120\n6,7\n",
      {},
      [
        [5, 6],
        [120, 7],
      ],
      /"5,120" is read as columns/,
    ],
    ["level\n0,5\n1,05\n", {}, [[0.5, 1.05]]],
    ["level\n0,5\n1,25\n", { decimal: "comma" }, [[0.5, 1.25]]],
    ["0,5\n1,25\n", { decimal: "comma" }, [[0.5, 1.25]]],
    [
      "level\n0,5\n1,25\n",
      { decimal: "point" },
      [
        [0, 1],
        [5, 25],
      ],
    ],
    [
      "level\n0,5\n1,25\n",
      { separator: "," },
      [
        [0, 1],
        [5, 25],
      ],
    ],
    [
      "1/2\n3/4\n",
      { separator: "/" },
      [
        [1, 3],
        [2, 4],
      ],
    ],
    ["9,9\n\n1\t2\n", { separator: "tab", skip: 2 }, [[1], [2]]],
  ])("%j under %j", async (text, options, channels, warning = undefined) => {
    expect(await read(text, options)).toMatchObject({
      channels,
      warnings: warning ? [expect.stringMatching(warning)] : [],
    });
  });

  test.each([
    [{ separator: "ab" }, /--separator: "ab"/],
    [{ skip: -1 }, /--skip: -1/],
    [{ skip: 5 }, /no rows.*--skip 5/],
  ])("%j is refused", async (options, message) => {
    await expect(read("1,2\n", options)).rejects.toThrow(message);
  });
});

describe("time", () => {
  const tableOf = (name, cells) => `${name},x\n${cells.map((cell) => `${cell},1`).join("\n")}`;

  test.each([
    ["time (ms)", ["0", "10"], 0.01],
    ["timestamp", ["1700000000.25", "1700000000.5"], 0.25],
    ["timestamp", ["1700000000000", "1700000000020"], 0.02],
    ["time", ["1746650740041851601", "1746650740041851604"], 3e-9],
    ["when", ["2024-03-31T00:59:59.999999998Z", "2024-03-31T03:00:00+02:00"], 2e-9],
    ["when", ["1958-03-30", "1958-04-01"], 172800],
    ["when", ["31/01/2024", "01/02/2024"], 86400],
    ["when", ["1/31/2024 11:59 PM", "2/1/2024 12:01 AM"], 120],
    ["when", ["01/02/2024 23:59:00", "02/02/2024 00:00:00"], 60],
    ["when", ["01.02.24", "02.02.24"], 86400],
    ["when", ["31 Jan 2024", "1 Feb 2024"], 86400],
    ["date,time", ["2024-01-31,23:59:59", "2024-02-01,00:00:01"], 2],
    ["clock", ["23:59:59.5", "00:00:00.25"], 0.75],
    ["date", ["45322.5", "45322.75"], 21600],
  ])("%s: %j", async (name, cells, step) => {
    const { time, channels } = await read(tableOf(name, cells));
    expectClose([time[1] - time[0]], [step], 1e-7 * step);
    expect(channels).toEqual([[1, 1]]);
  });

  test("an order that the dates do not show is asked for", async () => {
    const text = tableOf("date", ["01/02/2024", "01/03/2024"]);
    await expect(read(text)).rejects.toThrow(/line 3.*"01\/03\/2024".*--dates day-first/);
    expect((await read(text, { dates: "day-first" })).time).toEqual([0, 29 * 86400]);
    expect((await read(text, { dates: "month-first" })).time).toEqual([0, 86400]);
  });

  test("jitter and rounding do not move the rate, and gaps, repeats and steps back are reported", async () => {
    const rounded = Array.from({ length: 3000 }, (_, n) => (n / 44100).toFixed(6));
    expect(await read(tableOf("time", rounded))).toMatchObject({ rate: 44100, warnings: [] });
    expect((await read(tableOf("time", [0, 1, 2, 3, 6, 7, 7, 8, 4, 5]))).warnings).toEqual([
      expect.stringMatching(/1 gap, of up to 3 s, first at line 6/),
      expect.stringMatching(/repeated once, first at line 8/),
      expect.stringMatching(/steps back once, by up to 4 s, first at line 10/),
    ]);
  });
});

test.each([
  ["t,x\n0,oops\n1,2\n2,3\n", /line 2, column "x": "oops" is not a number/],
  ["t,x\n0,1\n1,2,3\n2,3\n", /line 3: it has 3 cells/],
  ["t;x\n0;0,5\n1;0,25\n2;1.5\n", /line 4.*decimal mark/],
  ["t\tx\n0\t1,500\n1\t2,250\n", /--decimal/],
  ['t,x\n0,1\n1,"2\n', /quote opens on line 3/],
  ["x\n0x10\n1\n2\n", /"0x10" is not a number/],
  ['[\n{"t":1}\n]', /jq -c/],
  [`x\n${"1".repeat(2 ** 20 + 1)}\n`, /line 2 is longer than/],
  [`${"1,".repeat(5000)}1\n`, /more than 4096 columns/],
  ["t,x\n", /no rows/],
])("a bad table is refused: %#", async (text, message) => {
  await expect(read(text)).rejects.toThrow(message);
});

test("a mutated table gives a result or a clear error", { tags: "slow" }, async () => {
  const seeds = [
    'log\ndate;"a";b\n;V;V\n01/02/2024 10:00;1,5;2\n01/02/2024 10:01;2,5;\n',
    '{"t":1,"a":[1,2]}\n{"t":2,"a":[3,4]}\n',
    clean,
  ];
  const edit = fc.tuple(
    fc.nat(),
    fc.nat(4),
    fc.oneof(fc.constantFrom(...'",;\n\r\t {}[]:-.#/9'), fc.string({ unit: "binary", maxLength: 2 })),
  );
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...seeds), fc.array(edit, { maxLength: 6 }), async (seed, edits) => {
      const text = edits.reduce(
        (old, [at, cut, put]) => old.slice(0, at % (old.length + 1)) + put + old.slice((at % (old.length + 1)) + cut),
        seed,
      );
      const outcome = await read(text).catch((error) => error);
      if (outcome instanceof Error) expect(outcome.name, outcome.stack).toBe("TaplineError");
      else expect(outcome.channels[0].length).toBeGreaterThan(0);
    }),
    { seed: 7, numRuns: 3000 },
  );
});
