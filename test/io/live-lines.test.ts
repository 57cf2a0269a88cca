import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { BOOT_LOG, inBursts, readLive, steady } from "../support/live-lines.js";

const needsRate = () => true;
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
const stepsOf = (times) => times.slice(1).map((time, index) => time - times[index]);
/** Two readings that neither count nor rise evenly. */
const pair = (n) => [500 + ((n * 37) % 91), 10 + ((n * 53) % 83)];
const pairs = (count) => Array.from({ length: count }, (_, n) => pair(n));

const FORMS = {
  commas: [(a, b) => `${a},${b}`, undefined],
  tabs: [(a, b) => `${a}\t${b}\r`, undefined],
  blanks: [(a, b) => `${a} ${b}`, undefined],
  colons: [(a, b) => `temp:${a},hum:${b}`, ["temp", "hum"]],
  "equals signs": [(a, b) => `temp=${a} hum=${b}`, ["temp", "hum"]],
  "colons and tabs": [(a, b) => `temp: ${a}\thum: ${b}\r`, ["temp", "hum"]],
  units: [(a, b) => `Air temp = ${a} C  Humidity: ${b}%`, ["Air temp", "Humidity"]],
  JSON: [(a, b) => `{"temp":${a},"hum":${b}}`, ["temp", "hum"]],
};

describe("the first rows come out within half a second", () => {
  test.each([1, 3, 25, 100, 1000].flatMap((rate) => Object.keys(FORMS).map((form) => [rate, form])))(
    "at %i lines a second, with %s",
    async (rate, form) => {
      const [format, names] = FORMS[form];
      const count = Math.max(5, rate);
      const result = await readLive(steady(rate, count, (n) => format(...pair(n))));
      expect(result).toMatchObject({ names, rows: pairs(count), warnings: [], waits: [] });
      expect(result.firstAt).toBeLessThan(0.35);
    },
  );

  test("with a first line of two bytes", async () => {
    const { firstAt, rows } = await readLive(steady(1, 3, (n) => n));
    expect([firstAt < 0.35, rows]).toEqual([true, [[0], [1], [2]]]);
  });

  test("counted from the first row, and not from the banner", async () => {
    const script = [[0, BOOT_LOG], ...steady(100, 100, (n) => `${1000 + 10 * n},${pair(n)}`, 1.5)];
    const result = await readLive(script, { needsRate });
    expect(result).toMatchObject({ rate: 100, rows: pairs(100), warnings: [] });
    expect(result.firstAt).toBeLessThan(1.85);
  });

  test("but a rate is waited for, with a reason", async () => {
    const timed = await readLive([[0, "millis,x\n"], ...steady(1, 5, (n) => `${1000 * n},5`)], { needsRate });
    const untimed = await readLive(steady(1, 5, pair), { needsRate });
    for (const result of [timed, untimed]) {
      expect(result).toMatchObject({ rate: 1, waits: matching(/rate.*--rate HZ/) });
      expect(result.firstAt).toBeLessThan(2.2);
    }
  });
});

describe("what is not a row is passed over", () => {
  const NOISE = ["I2C timeout", "ovf", "\0\0\xff\x81", '"stray', "{", "Error 5: retry 2, wait 10 ms", "84", "Total: 3"];

  test.each(Object.keys(FORMS).flatMap((form) => ["paced", "poured"].map((pace) => [form, pace])))(
    "with %s, %s",
    async (form, pace) => {
      const [format, names] = FORMS[form];
      const noise = pace === "paced" ? NOISE : NOISE.slice(0, -1);
      const whole = (n) => format(...pair(n));
      // A line that lost its second value, and two that ran together.
      const bad = [...noise, /^.*?\d+/.exec(whole(1))[0], whole(2).trim() + whole(3)];
      const lineAt = (n) => (n % 5 === 4 && bad[(n - 4) / 5] ? `${bad[(n - 4) / 5]}\n${whole(n)}` : whole(n));
      const script = [[0, BOOT_LOG], ...steady(50, 60, lineAt, 1)];
      const result = await readLive(pace === "paced" ? script : inBursts(script, 10));
      expect(result).toMatchObject({ names, rows: pairs(60) });
      expect(result.warnings).toEqual(
        matching(/^line 19, "I2C timeout", is passed over/, `passed over ${bad.length} lines`),
      );
    },
  );

  test.each([1, 2, 3])("a boot log does not outweigh %i rows", async (count) => {
    const text = BOOT_LOG + pairs(count).join("\n");
    expect(await readLive([[0, `${text}\n`]])).toMatchObject({ names: undefined, rows: pairs(count) });
  });

  test("a header is found among a banner's lines, and behind stray bytes", async () => {
    const start = "Hello, world!\n\0\xfex,y\nCalibrating...\nplease wait\n";
    expect(await readLive([[0, start], ...steady(50, 30, pair, 1)])).toMatchObject({
      names: ["x", "y"],
      rows: pairs(30),
    });
  });

  test("a name is not taken for a banner", async () => {
    const { names } = await readLive([[0, "error,ready\n"], ...steady(50, 30, pair)]);
    expect(names).toEqual(["error", "ready"]);
  });

  test("noise that starts as UTF-16 does is not taken for it", async () => {
    expect((await readLive([[0, "\xff\xfe\0\x80\n"], ...steady(50, 30, pair, 0.1)])).rows).toEqual(pairs(30));
  });

  test.each([
    ["its first cell", "584,90\n", (n) => `7,${pair(n)}`, 3],
    ["digits of its time", "90,584,90\n", (n) => `${12400 + 10 * n},${pair(n)}`, 2],
  ])("a first line that has lost %s", async (_, half, lineAt, channels) => {
    const { rows, warnings } = await readLive([[0, half], ...steady(100, 50, lineAt, 0.01)]);
    expect([rows.length, rows[0].length, warnings]).toEqual([50, channels, matching(/^line 1, /, /1 line in all/)]);
  });

  test("a time that has lost digits or gained some", async () => {
    const timeAt = (n) => ({ 40: "400", 60: "1212600" })[n] ?? 12000 + 10 * n;
    const { time, warnings } = await readLive([[0, "millis,x\n"], ...steady(100, 80, (n) => `${timeAt(n)},5`)]);
    expect([time.length, Math.min(...stepsOf(time)) > 0, time.at(-1)]).toEqual([78, true, 12.79]);
    expect(warnings).toContainEqual(expect.stringMatching(/line 42, "400,5".*time does not fit/));
  });

  test("a first time that is infinite", async () => {
    expect((await readLive([[0, "time,x\ninf,1\n1,2\n2,3\n"]])).time).toEqual([1, 2]);
  });

  test("a line that a stop has cut, but not a file's last line", async () => {
    const script = [...steady(50, 30, pair), [0.7, "500,8"]];
    expect((await readLive(script)).rows).toHaveLength(31);
    const { rows, warnings } = await readLive(script, { origin: { signal: AbortSignal.abort() } });
    expect([rows.length, warnings[0]]).toEqual([30, expect.stringMatching(/"500,8".*cut off/)]);
  });

  test("a line without end", { tags: "slow" }, async () => {
    const flood = Array.from({ length: 80 }, () => [1, "7".repeat(2 ** 16)]);
    const { rows, warnings } = await readLive([...steady(50, 30, pair), ...flood, [1, "1,2\n3,4\n"]]);
    expect([rows, warnings[1]]).toEqual([[...pairs(30), [3, 4]], "passed over 1 line in all."]);
  });

  test("any bytes between rows lose no row and stop nothing", { tags: "slow" }, async () => {
    const junk = fc.uint8Array({ minLength: 4, maxLength: 40 }).map((bytes) => Buffer.from(bytes).toString("latin1"));
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...Object.values(FORMS)),
        fc.array(junk, { maxLength: 8 }),
        async ([format], lines) => {
          const lineAt = (n) => (n % 4 === 1 && lines[n >> 2] ? `${lines[n >> 2]}\n` : "") + format(...pair(n));
          expect((await readLive(steady(50, 40, lineAt))).rows).toEqual(pairs(40));
        },
      ),
      { seed: 3, numRuns: 200 },
    );
  });
});

test.each(["paced", "poured"])("after a restart the time goes on rising (%s)", async (pace) => {
  const life = (start) => [
    [start, "MPU6050 ready\nmillis,x\n"],
    ...steady(50, 50, (n) => `${200 + 20 * n},5`, start + 0.2),
  ];
  const script = [...life(0), ...life(2), ...life(4)];
  const { time, warnings } = await readLive(pace === "paced" ? script : inBursts(script, 10));
  expect([time.length, Math.min(...stepsOf(time)) > 0.0199]).toEqual([150, true]);
  expect(time.at(-1)).toBeCloseTo(pace === "paced" ? 5.18 : 3.18, 6);
  expect(warnings.filter((warning) => /time starts again/.test(warning))).toHaveLength(1);
});

describe("a source with no rows says so", () => {
  const garbage = (n) => String.fromCharCode(0x80 + n, 0xf8, 0, 0x78, 0xe6);

  test.each([
    [steady(10, 30, () => "sensor not found"), undefined, /only text.*"sensor not found"/],
    [steady(10, 30, garbage), { baud: 9600 }, /not text.*--baud 9600.*115200/],
    [steady(10, 30, pair).map(([at, text]) => [at, text.trim()]), undefined, /no whole line/],
  ])("%#", async (start, origin, message) => {
    const { warnings, rows } = await readLive([...start, [3, "\n"], ...steady(50, 30, pair, 3.1)], { origin });
    expect([warnings[0], rows]).toEqual([expect.stringMatching(message), pairs(30)]);
  });

  test("and is refused at its end", async () => {
    await expect(readLive([[0, "just text\n"]])).rejects.toThrow(/no rows of numbers/);
    await expect(readLive(steady(10, 30, garbage))).rejects.toThrow(/neither a WAV file nor text/);
    await expect(readLive([[0, '[\n{"t":1}\n]']])).rejects.toThrow(/jq -c/);
  });
});

describe("a layout from few rows is not misread in silence", () => {
  test.each([
    [25, 40, "ms"],
    [100, 10000, "us"],
    [25, 0.04, "s"],
  ])("a first column with no name that keeps pace with %i rows a second is the time", async (rate, step, unit) => {
    const result = await readLive(steady(rate, 50, (n) => `${(step * (n + 70)).toFixed(2)},${pair(n)}`));
    expect(result).toMatchObject({ rate, rows: pairs(50), warnings: [] });
    expect(result.table.time.cells.description).toBe(unit);
  });

  test("the start of a slow wave is not", async () => {
    const { rows, warnings } = await readLive(steady(25, 100, (n) => `${(3 * Math.sin(n / 10)).toFixed(3)},5`));
    expect([rows[1], warnings]).toEqual([[0.3, 5], []]);
  });

  test.each([
    [
      "a time with no name",
      steady(1, 10, (n) => `${1000 * n + 300},5`),
      /column 0 .* looks like the time.*--time 0 --time-unit ms/,
    ],
    ["a time with no unit", [[0, "time,x\n"], ...steady(1, 10, (n) => `${1000 * n},5`)], /--time-unit ms/],
    [
      "a counter that gets decimals",
      steady(25, 70, (n) => `${n < 9 ? n : 9 + Math.sin(n)},5`),
      /looks like a signal.*--columns 0,1/,
    ],
    ["a key that comes later", steady(1, 3, (n) => (n ? '{"a":1,"b":2}' : '{"a":1}')), /"b" is not among/],
    ["a name that comes later", steady(1, 3, (n) => (n ? "a:1,b:2" : "a:1")), /"b" is not among/],
  ])("%s", async (_, script, message) => {
    expect((await readLive(script)).warnings).toEqual(matching(message));
  });

  test("half a first line, alone for a second", async () => {
    const { warnings } = await readLive([[0, "84\n"], ...steady(1, 4, pair, 1)]);
    expect(warnings).toEqual(
      matching(/line 2/, /rows are like "500,10", and not like the first, "84".*--skip/, /4 lines/),
    );
  });

  test("whole numbers may go on with decimals, of either mark", async () => {
    expect((await readLive(steady(1, 2, (n) => ["21,40", "21.5,40"][n]))).rows[1]).toEqual([21.5, 40]);
    expect((await readLive(steady(1, 2, (n) => ["21;40", "21,5;40"][n]))).rows[1]).toEqual([21.5, 40]);
  });

  test("`t` is a temperature unless it keeps time, and lines may take turns", async () => {
    expect((await readLive(steady(1, 4, (n) => `t=${21 + n / 10} h=40`))).names).toEqual(["t", "h"]);
    expect((await readLive(steady(1, 4, (n) => `t=${1000 * n} h=40`))).names).toEqual(["h"]);
    expect(await readLive(steady(1, 4, () => "temp: 21\nhum: 40"))).toMatchObject({
      names: ["temp", "hum"],
      warnings: [],
    });
  });
});

describe("arrival times", () => {
  const backlog = (script, seconds) => script.map(([at, text]) => [Math.max(at, seconds), text]);

  test.each([
    ["one by one", 25, (script) => script],
    ["through USB", 100, (script) => inBursts(script, 0.016)],
    ["after a backlog", 100, (script) => inBursts(backlog(script, 0.8), 0.001)],
    ["ten at a time", 200, (script) => inBursts(script, 0.05)],
    [
      "through a stall",
      100,
      (script) =>
        inBursts(
          script.map(([at, text]) => [at > 2 && at < 2.7 ? 2.7 : at, text]),
          0.001,
        ),
    ],
    ["very fast", 20000, (script) => inBursts(backlog(script, 0.2), 0.002)],
  ])("give the rate and even steps for rows that come %s", async (_, rate, deliver) => {
    const script = deliver(steady(rate, Math.min(60000, 7 * rate), pair));
    const result = await readLive(script, { needsRate });
    expect(result).toMatchObject({ warnings: [], waits: [] });
    expect(result.firstAt - script[0][0]).toBeLessThan(0.35);
    expect(Math.abs(result.rate / rate - 1)).toBeLessThan(0.02);
    expect(stepsOf(result.time).filter((step) => Math.abs(step * rate - 1) > 0.1)).toEqual([]);
  });

  test("keep a real pause, and a slow source's own steps", async () => {
    const paused = await readLive([...steady(100, 100, pair), ...steady(100, 100, pair, 3)], { needsRate });
    expect([paused.time[100], paused.warnings]).toEqual([expect.closeTo(3, 2), matching(/1 gap, of up to 2.01 s/)]);
    const times = [0, 1.5, 2, 6, 6.75];
    const slow = await readLive(times.map((at) => [at, "5\n"]));
    expect(slow).toMatchObject({ time: times.map((at) => expect.closeTo(at, 3)), rate: undefined, warnings: [] });
  });

  test("warn once of a rate that changes", async () => {
    const { warnings, time } = await readLive([...steady(100, 50, pair), ...steady(80, 1000, pair, 0.5)], {
      needsRate,
    });
    expect(warnings).toEqual(matching(/now come at 80 Hz.*100 Hz.*--rate 80/));
    expect(time.at(-1)).toBeCloseTo(0.5 + 999 / 80, 1);
  });

  test("are kept for each group", async () => {
    const script = steady(100, 200, (n) => `id:${n % 2 ? "a" : "b"},x:${pair(n)[0]}`);
    const { rate, time, groups } = await readLive(script, { by: "id", needsRate });
    expect(rate).toBe(50);
    expect(stepsOf(time.filter((_, row) => groups[row] === "a"))).toEqual(Array(99).fill(expect.closeTo(0.02, 3)));
  });

  test.each([{ rate: 50 }, { graphRate: 50 }, { time: "none" }])("are not taken under %j", async (options) => {
    expect(await readLive(steady(100, 50, pair), options)).toMatchObject({ time: [], rate: undefined });
  });

  test("of a program that buffers its output give its rate, and the remedy", async () => {
    const result = await readLive(inBursts(steady(100, 5000, pair), 10), { needsRate });
    expect(result).toMatchObject({
      rate: 100,
      waits: matching(/python3 -u/),
      warnings: matching(/lumps of 7 kB.*flush=True/),
    });
    expect(stepsOf(result.time).filter((step) => Math.abs(step - 0.01) > 1e-4)).toEqual([]);
  });

  test.each([
    ["at once", (text) => [[0, text]]],
    ["by the full pipe, slowly", (text) => text.match(/[^$]{1,65536}/g).map((part, n) => [n / 2, part])],
    ["by the buffer, fast", (text) => text.match(/[^$]{1,4096}/g).map((part, n) => [n / 200, part])],
    [
      "in two parts",
      (text) => [
        [0, text.slice(0, 100)],
        [1, text.slice(100)],
      ],
    ],
  ])("are not made up for a file that is poured in %s", async (_, pour) => {
    const script = pour(`${pairs(40000).join("\n")}\n`);
    for (const options of [{}, { needsRate }]) {
      const { time, rate, rows, warnings } = await readLive(script, { ...options, linger: 1 });
      expect([time, rate, rows.length, warnings]).toEqual([[], undefined, 40000, []]);
    }
  });
});

test("a poured file keeps its quoted line breaks, its order and its short rows, and its bad cell is reported", async () => {
  const rows = Array.from(
    { length: 5000 },
    (_, n) => `${5000 - n},${n === 4000 ? "1.2.3" : n},${n === 7 ? '"a\n1\n2\nb"' : "c"}`,
  );
  const result = await readLive([[0, `t,x,note\n${rows.with(9, "4991,9").join("\n")}`]]);
  expect([result.rows.length, result.rows[0]]).toEqual([4999, [4999]]);
  expect(result.warnings).toContainEqual(
    expect.stringMatching(/line 4005, "1000,1.2.3,c".*column "x" is not a number/),
  );
});
