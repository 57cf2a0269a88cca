// The layouts are those of instruments and loggers, and the values are invented.
import { describe, expect, test } from "vitest";
import { expectClose, signal } from "../support/signals.js";
import { readText, rowsOf, wave } from "../support/tables.js";

const ROWS = 150;
const pad = (number, length = 2) => String(number).padStart(length, "0");
const iso = (seconds) => new Date(1714557600000 + 1000 * seconds).toISOString();
const hms = (seconds, between = "") => iso(seconds).slice(11, 19).replaceAll(":", between);

/** Each is the lines above the rows, a row, the time's columns, the signals' columns, and the rate. */
const LAYOUTS = {
  "a row of units": [
    "X,CH1,\nSecond,Volt,",
    (n) => `${(4e-6 * (n - 12)).toExponential(7)},${wave(n)},`,
    [0],
    [1],
    250000,
  ],
  "settings, then names and units": [
    "Record Length,Analog:150\nSample Interval,CH1:0.0001\nVertical Units,CH1:V,,,\nSource,CH1\nSecond,Volt",
    (n) => ` ${(n / 1e4).toFixed(8)},${wave(n)}`,
    [0],
    [1],
    1e4,
  ],
  "a bare X": ["X,CH 1 (V)", (n) => `${(n / 2000 - 0.006).toFixed(8)},${wave(n)}`, [0], [1], 2000],
  "a time with a unit and no name": [
    ",CH2,CH4\nSecond,Volt,Volt",
    (n) => `${n / 1000},${wave(n)},1, `,
    [0],
    [1, 2],
    1000,
  ],
  "channels named by number": [
    "x-axis,1,2\nsecond,Volt,Volt",
    (n) => `+${(n / 500).toExponential(4)},${wave(n)},0`,
    [0],
    [1, 2],
    500,
  ],
  "a unit after the word in": ["in s,C1 in V", (n) => `${n / 1e6},${wave(n)}`, [0], [1], 1e6],
  "a time in other words": ["Zeit/ms;U/V", (n) => `${n * 2.5};${wave(n)}`.replaceAll(".", ","), [0], [1], 400],
  "an increment beside the names": [
    "X,CH1,Start,Increment,\nSequence,Volt,-2.4e-04,2.0e-05",
    (n) => `${n},${wave(n)},`,
    [],
    [1],
    50000,
  ],
  "settings beside the rows": [
    undefined,
    (n) =>
      `${["Record Length,1.5e+02", "Sample Interval,1.0e-03", ",", "Source,CH1"][n] ?? ","},,  ${(n / 1000).toFixed(9)},  ${wave(n)},`,
    [3],
    [4],
    1000,
  ],
  "blocks of settings": [
    "Measurement\t\nSeparator\tTab\n***End_of_Header***\t\nChannels\t1\t\nDelta_X\t0.002\t\n***End_of_Header***\t\t\nX_Value\tForce\tComment",
    (n) => `${(n / 500).toFixed(6)}\t${wave(n)}`,
    [0],
    [1],
    500,
  ],
  "the same with no time, and decimal commas": [
    "Channels\t1\t\nDelta_X\t0,002\t\n***End_of_Header***\t\t\nX_Value\tForce\tComment",
    (n) => `\t${wave(n)}`.replace(".", ","),
    [],
    [1],
    500,
  ],
  "a start and a rate in place of names": [
    "1700000000.000000, 1700000000.000000\n32.000000, 32.000000",
    (n) => `${wave(n)},${wave(n, 1)}`,
    [],
    [0, 1],
    32,
  ],
  "a rate in a comment": [
    "// Start Time: 0\n// Update Rate: 120.0Hz\nPacketCounter\tAcc_X",
    (n) => `${(65500 + n) % 65536}\t${wave(n)}`,
    [],
    [1],
    120,
  ],
  "a rate in JSON": [
    '# {"dev": {"sampling rate": 1000, "resolution": [4, 10]}}\n# EndOfHeader\nnSeq\tA1',
    (n) => `${n % 16}\t${wave(n)}\t`,
    [],
    [1],
    1000,
  ],
  "a rate in a title": [
    "----- Created by a logger, date format M/d/yyyy at 30 Hz -----\nEpoch Period (hh:mm:ss) 00:00:00\nAxis X,Axis Y",
    (n) => `${wave(n)},0.5`,
    [],
    [0, 1],
    30,
  ],
  "a rate with a prefix": ["Baud rate: 9600\nSample rate: 2.5 MSa/s\nvolts", (n) => `${wave(n)}`, [], [0], 2.5e6],
  "an interval with a unit": ["Logging interval: 5 min\nlevel;flow", (n) => `${wave(n)};2`, [], [0, 1], 1 / 300],
  "four rows of header": [
    '"TOA5","Hut","CR1000"\n"TIMESTAMP","RECORD","AirT"\n"TS","RN","Deg C"\n"","","Avg"',
    (n) => `"${iso(60 * n).slice(0, 19)}",${n},${wave(n)}`,
    [0],
    [2],
    1 / 60,
  ],
  "a row of repeated words": [
    "Timestamp\tAccel_X\tAccel_Y\nCAL\tCAL\tCAL\nms\tm/(s^2)\tm/(s^2)",
    (n) => `${n * 20}\t${wave(n)}\t1`,
    [0],
    [1, 2],
    50,
  ],
  "a counter that wraps, and stamps last": [
    "%Sample Rate = 250.0 Hz",
    (n) => `${(n + 200) % 256}, ${wave(n)}, ${iso(n / 250).slice(11, 23)}, ${1714557600000 + 4 * n}`,
    [3],
    [1],
    250,
  ],
  "a loop count in twos": [
    "loopIteration, time (us), gyroADC[0]",
    (n) => `${2 * n}, ${31e6 + 500 * n}, ${wave(n)}`,
    [1],
    [2],
    2000,
  ],
  "nanoseconds from a simulator's start": [
    "%time,field.header.seq,field.header.stamp,field.x",
    (n) => `${1.5e12 + 5e7 * n},${n},${1.5e12 + 5e7 * n},${wave(n)}`,
    [0],
    [3],
    20,
  ],
  "seconds and nanoseconds": [
    "stamp.sec,stamp.nanosec,x",
    (n) => `${1714557600 + Math.floor(n / 10)},${(n % 10) * 1e8},${wave(n)}`,
    [0, 1],
    [2],
    10,
  ],
  "a date with milliseconds beside it": [
    "No.,Date&Time,ms,CH1",
    (n) => `${n + 1},${iso(n / 5).slice(0, 19)},${(n % 5) * 200},${wave(n)}`,
    [1, 2],
    [3],
    5,
  ],
  "dates that never change": [
    ",result,table,_start,_stop,_time,_value",
    (n) => `,,0,${iso(0)},${iso(1e5)},${iso(60 * n)},${wave(n)}`,
    [5],
    [6],
    1 / 60,
  ],
  "a number that never changes": ["start_time,when,x", (n) => `1714557600,${iso(n)},${wave(n)}`, [1], [2], 1],
  "a coarse time before a fine one": [
    "unix_time,when,x",
    (n) => `${1714557600 + Math.floor(n / 20)},${iso(n / 20)},${wave(n)}`,
    [1],
    [2],
    20,
  ],
  "a number whose unit a date shows": [
    "uptime,received,x",
    (n) => `${5000 + 250 * n},${iso(n / 4)},${wave(n)}`,
    [0],
    [2],
    4,
  ],
  "yymmdd and hhmmss": ["INDEX,DATE,TIME,HEIGHT", (n) => `${n + 1},240501,${hms(n)},${wave(n)}`, [1, 2], [3], 1],
  "ddmmyy through midnight": [
    "date,utc,alt",
    (n) => `${n < 70 ? "300424" : "010524"},${hms(n + 50330)}.00,${wave(n)}`,
    [0, 1],
    [2],
    1,
  ],
  "hhmmss alone": ["UTC,alt", (n) => `${hms(n)},${wave(n)}`, [0], [1], 1],
  yyyymmddhhmm: [
    "STATION_ID;MESS_DATUM;TT_10",
    (n) =>
      `44;${iso(600 * n)
        .replace(/\D/g, "")
        .slice(0, 12)};${wave(n)}`,
    [1],
    [2],
    1 / 600,
  ],
  "a column for each part of the date": [
    "year,month,day,hour,pm25",
    (n) => `2024,5,${1 + Math.floor(n / 24)},${n % 24},${wave(n)}`,
    [0, 1, 2, 3],
    [4],
    1 / 3600,
  ],
  "slashes between the date and the time": [
    "time,x",
    (n) => `2024/05/01/10:00:${pad(Math.floor(n / 10))}.${n % 10}05000,${wave(n)}`,
    [0],
    [1],
    10,
  ],
  "a last column that rows leave off": [
    "TimeStamp,RAW_A,Elements",
    (n) => `${iso(n / 50)},${wave(n)}${n === 90 ? ",/blink" : ""}`,
    [0],
    [1],
    50,
  ],
  "units in the cells": ["Time,Temp,Hum", (n) => `${n / 2} s,${wave(n)} °C,41%`, [0], [1, 2], 2],
  "names that look like quantities": ["time,10m,20m", (n) => `${n},${wave(n)},2`, [0], [1, 2], 1],
  "a ramp beside the time": ["x,time,y", (n) => `${wave(n)},${n / 10},${0.5 * n}`, [1], [0, 2], 10],
  "a count that is the only reading": ["when,pulses", (n) => `${iso(n)},${n}`, [0], [1], 1],
  "an interval in uS": ["Time interval\t:,2.000uS\nindex,CH1(mV)", (n) => `${n + 1},${wave(n)}`, [], [1], 5e5],
  "frames and parts of frames": [
    "Frame,Sub Frame,Fx\n,,N",
    (n) => `${1 + Math.floor(n / 10)},${n % 10},${wave(n)}`,
    [],
    [2],
    undefined,
  ],
  "a row of lengths": ["sec\tCH1\tCH2\n\t150\t150", (n) => `${n / 500}\t${wave(n)}\t1`, [0], [1, 2], 500],
  "times in single quotes": [
    "'Elapsed time','II'\n'hh:mm:ss.mmm','mV'",
    (n) => `'0:0${(n / 250).toFixed(3)}',${wave(n)}`,
    [0],
    [1],
    250,
  ],
  "months and minutes of one name": [
    "#YY  MM DD hh mm WSPD\n#yr  mo dy hr mn m/s",
    (n) =>
      `${iso(600 * n)
        .slice(0, 16)
        .replace(/\D/g, " ")} ${wave(n)}`,
    [0, 1, 2, 3, 4],
    [5],
    1 / 600,
  ],
  "a label before the names": [";SampleRate, 50,Hz\n;Headers, time,Ax", (n) => `${n / 50},${wave(n)}`, [0], [1], 50],
  durations: ["delay (ms),response time (s)", (n) => `${wave(n)},${wave(n, 2)}`, [], [0, 1], undefined],
};

test.each(Object.entries(LAYOUTS))("a table with %s", async (name, [above, row, timeColumns, signalColumns, rate]) => {
  const table = await readText((above === undefined ? "" : `${above}\n`) + rowsOf(ROWS, row));
  expect(table).toMatchObject({ timeColumns, signalColumns, rate, warnings: [] });
  expect(table.channels[0]).toEqual([...signal(ROWS, name.startsWith("a count that") ? (n) => n : (n) => wave(n))]);
  if (timeColumns.length > 0)
    expectClose(
      table.time.map((time) => (time - table.time[0]) * rate),
      signal(ROWS, (n) => n),
      1e-5,
    );
});

describe("a close call", () => {
  test.each([
    [
      "Offset,v",
      (n) => `${n / 8},${wave(n)}`,
      [0],
      /"Offset" rises evenly, so it is taken as the time.*--columns/,
      { time: 0 },
    ],
    [
      "time,burst,v",
      (n) => `${n},${n + 5},${wave(n)}`,
      [0],
      /"burst" rises evenly.*a counter.*--columns/,
      { columns: ["v"] },
    ],
    ["Wavelength (nm),v", (n) => `${400 + n / 2},${wave(n)}`, [], /"Wavelength \(nm\)".*an axis/, { columns: ["v"] }],
    [
      "timestamp,v",
      (n) => `${4e8 + 4000 * n},${wave(n)}`,
      [0],
      /taken as microseconds.*--time-unit s/,
      { timeUnit: "us" },
    ],
    [
      "Sample rate: 50 Hz\ntime,v",
      (n) => `${n / 10},${wave(n)}`,
      [0],
      /states 50 Hz.*gives 10 Hz.*--rate/,
      { rate: 10 },
    ],
  ])("under %j is told, until a flag settles it", async (above, row, timeColumns, warning, settled) => {
    const text = `${above}\n${rowsOf(ROWS, row)}`;
    expect(await readText(text)).toMatchObject({
      timeColumns,
      names: ["v"],
      warnings: [expect.stringMatching(warning)],
    });
    expect((await readText(text, settled)).warnings).toEqual([]);
  });
});

describe("cells", () => {
  test.each([
    ["E/W,N/S,lon,lat\nW,S,46,2.35e1\n", {}, [[-46], [-23.5]]],
    ["v\n950 mV\n1.2 V\n1300mV\n", {}, [[950, 1200, 1300]]],
    ["t,v\n0,1\n1,unavailable\n2,Unknown\n", {}, [[1, NaN, NaN]]],
    ["v\nERR\n1.5\n-9999.0\nerr\n2\n", { missing: ["ERR", "-9999"] }, [[NaN, 1.5, NaN, NaN, 2]]],
    [
      "force,power\n12.5 N,40 W\n13 N,41 W\n",
      {},
      [
        [12.5, 13],
        [40, 41],
      ],
    ],
    [
      "lat,lon\n44.5N,93.25W\n44.5S,0.5E\n",
      {},
      [
        [44.5, -44.5],
        [-93.25, 0.5],
      ],
    ],
    [
      "lat,N/S,lon,E/W\n23.5,S,46.5,W\n23.5,N,46.5,E\n",
      {},
      [
        [-23.5, 23.5],
        [-46.5, 46.5],
      ],
    ],
    [
      "lat,ns,lon,ew\n4830.000,N,00015.000,W\n4845.000,S,01130.000,E\n",
      {},
      [
        [48.5, -48.75],
        [-0.25, 11.5],
      ],
    ],
    [`lat\n47°30'36"N\n47°45.0'S\n`, {}, [[47.51, -47.75]]],
  ])("%j", async (text, options, channels) => {
    expect((await readText(text, options)).channels).toEqual(channels);
  });

  test("one in another unit, or an unknown word, is refused with the flag that passes it", async () => {
    await expect(readText("t,v\n0,21 °C\n1,22 °C\n2,70 °F\n")).rejects.toThrow(/line 4.*"70 °F" is not in the unit/);
    await expect(readText("t,v\n0,1\n1,2\n2,OVER\n")).rejects.toThrow(/"OVER".*--missing/);
  });
});

describe("the end of a file", () => {
  const whole = `when,a,b\n${rowsOf(5, (n) => `${iso(n)},${n * n},7`)}`;
  const zeros = (count) => "\0".repeat(count);

  test.each([
    ["a cut time", `${whole}2024-05-0`, true],
    ["a cut number", `${whole}${iso(5)},2.5e`, true],
    ["no readings", `${whole}${iso(5)}`, true],
    ["an open quote", `${whole}${iso(5)},"2.`, true],
    ["a cut count", `a,time\n${rowsOf(5, (n) => `${n * n},${1714557600 + n}`)}25,17145`, true],
    ["cut JSON", `${rowsOf(5, (n) => `{"t":${n},"a":${n * n}}`)}{"t":5,"a`, true],
    ["padding", whole + zeros(5_000_000), false],
    ["padding and no line ending", whole.trimEnd() + zeros(100), false],
    ["a cut line and padding", `${whole}2024-${zeros(100)}`, true],
    [
      "padding between rows",
      whole.replace("\n2024-05-01T10:00:03", `\n2024-0${zeros(70_000)}2024-05-01T10:00:03`),
      true,
    ],
  ])("with %s keeps every whole row", async (_, text, isCut) => {
    for (const sizes of text.length < 1000 ? [undefined, [1]] : [undefined]) {
      const { channels, warnings } = await readText(text, {}, sizes);
      expect(channels[0]).toEqual([0, 1, 4, 9, 16]);
      expect(warnings).toEqual(isCut ? [expect.stringMatching(/line \d was cut short/)] : []);
    }
  });

  test("is no excuse for a word among the numbers, or for bytes that are not text", async () => {
    await expect(readText("x\n1\n2\noops")).rejects.toThrow(/"oops" is not a number/);
    await expect(readText("1\n2\n3\n\x01\x02\0\0\x03")).rejects.toThrow(/neither a WAV file nor text/);
  });
});
