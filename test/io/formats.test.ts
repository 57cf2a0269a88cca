import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { strToU8, unzipSync, zipSync } from "fflate";
import { runFile } from "tapline/io";
import { describe, expect, test } from "vitest";
import { openInput } from "../../src/hosts/file/formats.js";
import { ByteReader } from "../../src/io/bytes.js";
import { contentsOf, readerOf } from "../support/bytes.js";
import { scratch } from "../support/command.js";
import { expectClose, signal } from "../support/signals.js";
import { rowsOf } from "../support/tables.js";

const fixturePath = (name) => fileURLToPath(new URL(`../fixtures/formats/${name}`, import.meta.url));
const fixture = (name) => readFileSync(fixturePath(name));

async function contentsFrom(reader, options = {}) {
  const warnings = [];
  const input = await openInput(
    "-",
    reader,
    options,
    (message) => warnings.push(message),
    new AbortController().signal,
  );
  return { ...(await contentsOf(input)), warnings };
}
const read = (bytes, options, sizes) => contentsFrom(readerOf(Buffer.from(bytes), sizes), options);

/** Doubles the signals of a file, and gives what is written. */
async function doubled(input, output, options = {}) {
  const folder = scratch(typeof input === "string" ? {} : input);
  const path = typeof input === "string" ? input : folder.path(Object.keys(input)[0]);
  await runFile(
    { nodes: [{ type: "gain", gain: 2 }] },
    { input: path, output: folder.path(output), onWarning() {}, ...options },
  );
  return folder.read(output);
}

// The readings that formats.py writes.
const a = [...signal(40, (row) => (((row * 7) % 11) - 5) / 4)];
const b = [...signal(40, (row) => ((row * 5) % 13) / 10)];

test.each([
  ["rows.npy", undefined, undefined],
  ["channels.npy", undefined, undefined, /each of its rows is taken as a channel/],
  ["fortran-f4-big.npy", undefined, undefined],
  ["records.npy", ["a", "b"], 20],
  ["snappy.parquet", ["a", "inner.b"], 20],
  ["zstd.parquet", ["a", "inner.b"], 20],
  ["book.xlsx", ["a", "b"], 20, /"Run 1" is read.*--sheet with one of: Run 2/],
  ["plus.edf", ["a", "b"], 20, /"slow" pass through.*--columns/],
  ["plus.bdf", ["a", "b"], 20, /"slow" pass through.*--columns/],
])("%s gives what its library wrote, in any chunks and under gzip", async (name, names, rate, warning = undefined) => {
  for (const [bytes, sizes] of [[fixture(name)], [fixture(name), [7, 300]], [gzipSync(fixture(name))]]) {
    const table = await read(bytes, {}, sizes);
    expect(table).toMatchObject({
      names,
      rate,
      channels: [a, b],
      warnings: warning ? [expect.stringMatching(warning)] : [],
    });
    if (rate)
      expectClose(
        table.time,
        signal(40, (row) => row / rate),
        1e-12,
      );
  }
});

test("another sheet, a slower signal and half floats can be read", async () => {
  expect((await read(fixture("book.xlsx"), { sheet: "run 2" })).channels[0].map((x) => 0 - x)).toEqual(a);
  expect(await read(fixture("plus.edf"), { columns: ["slow"] })).toMatchObject({
    rate: 5,
    channels: [a.filter((_, row) => row % 4 === 0)],
    warnings: [expect.stringMatching(/faster "a", "b"/)],
  });
  expect((await read(fixture("half.npy"))).channels).toEqual([a]);
});

test.each(["book.xlsx", "snappy.parquet"])("text in %s stays text in a CSV", async (name) => {
  expect((await doubled(fixturePath(name), "out.csv")).split("\n")[1]).toMatch(/^2024-05-01.10:00:00,-2.5,0,'=2\+3$/);
});

test("an EDF+ recording with a pause has it as a gap, and one cut short keeps its whole records", async () => {
  const paused = fixture("plus.edf").toString("latin1").replace("EDF+C", "EDF+D").replace("+1\x14\x14", "+7\x14\x14");
  const { time } = await read(Buffer.from(paused, "latin1"));
  expect([time[19], time[20]]).toEqual([0.95, 7]);
  const cut = await read(fixture("plus.edf").subarray(0, -10));
  expect([cut.channels[0], cut.warnings[1]]).toEqual([
    a.slice(0, 20),
    expect.stringMatching(/cut short after 1 whole record/),
  ]);
});

describe("JSON", () => {
  const rows = [
    { t: 0, v: 1, note: 'a "], {' },
    { t: 0.5, v: 3 },
  ];

  test.each([
    JSON.stringify(rows),
    JSON.stringify(rows, null, 2),
    `\ufeff${JSON.stringify(rows, null, "\t").replaceAll("\n", "\r\n")}`,
    JSON.stringify({ device: { ids: [7] }, result: { readings: rows } }),
    JSON.stringify({ unit: "V", t: [0, 0.5], v: [1, 3] }, null, 1),
  ])("document %# has its readings", async (text) => {
    for (const sizes of [undefined, [1]])
      expect(await read(text, {}, sizes)).toMatchObject({ names: ["v"], channels: [[1, 3]], rate: 2, warnings: [] });
  });

  test("an array of numbers is one column, and lines of arrays are rows", async () => {
    expect((await read("[1, 3,\n null]")).channels).toEqual([[1, 3, NaN]]);
    expect((await read("[1,3]\n[5,2]\n")).channels).toEqual([
      [1, 5],
      [3, 2],
    ]);
  });

  test("an array is written back as one, with every digit of its times", async () => {
    const text = '[{"time":1746650740041851601,"v":1},\n{"time":1746650740041851604,"v":2}]';
    expect(await doubled({ "in.json": text }, "out.json")).toBe(
      '[\n{"time":1746650740041851601,"v":2},\n{"time":1746650740041851604,"v":4}\n]\n',
    );
    expect(JSON.parse(await doubled({ "in.csv": "t,v\n0,1\n" }, "out.json"))).toEqual([{ t: 0, v: 2 }]);
  });
});

describe("GPX", () => {
  const gpx = (lat, lon, ele) => `<?xml version="1.0"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1" xmlns:x="urn:x"><wpt lat="9" lon="9"><name>12</name></wpt>
<trk><name>A &amp; B</name><trkseg>
  <trkpt lon='${lon}' lat="${lat}"><ele>${ele}</ele><time>2024-05-01T10:00:00Z</time><extensions><x:T><x:hr>70</x:hr></x:T></extensions></trkpt>
  <trkpt lat="5" lon="5"/><!-- no time -->
  <trkpt lat="${-lat}" lon="0"><time>2024-05-01T10:00:02Z</time><sat>7</sat></trkpt>
</trkseg></trk></gpx>`;

  test("gives its track's points, with their extensions", async () => {
    expect(await read(gpx(20.5, 4.25, 100))).toMatchObject({
      names: ["latitude", "longitude", "elevation", "hr"],
      channels: [
        [20.5, -20.5],
        [4.25, 0],
        [100, NaN],
        [70, NaN],
      ],
      rate: 0.5,
      warnings: [expect.stringMatching(/1 point with no time, of 3/)],
    });
  });

  test("is written back with only the results changed", async () => {
    const columns = ["latitude", "longitude", "elevation"];
    expect(await doubled({ "in.gpx": gpx(20.5, 4.25, 100) }, "out.gpx", { columns })).toBe(gpx(41, 8.5, 200));
    await expect(doubled({ "in.csv": "x\n1\n" }, "out.gpx")).rejects.toThrow(/only a GPX input/);
  });
});

describe("NMEA", () => {
  const sentence = (body) =>
    `$${body}*${[...body]
      .reduce((sum, letter) => sum ^ letter.charCodeAt(0), 0)
      .toString(16)
      .toUpperCase()
      .padStart(2, "0")}\r\n`;
  const fix = (clock, date, minutes, status = "A") =>
    sentence(`GNGGA,${clock},47${minutes},S,00830.0000,W,${status === "A" ? 1 : 0},08,0.9,410.5,M,47.0,M,,`) +
    sentence("GPGSV,3,1,11,03,03,111,00") +
    sentence(`GNRMC,${clock},${status},47${minutes},S,00830.0000,W,36.0,90.0,${date},,`);
  const log = [
    "0,M,,*67\r\n",
    fix("000001.00", "060180", "00.0000", "V"),
    fix("235959.00", "300424", "30.0000"),
    fix("000000.00", "010524", "45.0000", "V"),
    fix("000001.00", "010524", "15.0000").replace("410.5", "999.5"),
  ].join("");
  const expected = {
    names: ["latitude", "longitude", "altitude (m)", "speed (m/s)", "course", "hdop"],
    channels: [
      [-47.5, NaN, -47.25],
      [-8.5, NaN, -8.5],
      [410.5, NaN, NaN],
      [18.52, NaN, 18.52],
      [90, NaN, 90],
      [0.9, NaN, NaN],
    ],
    time: [0, 1, 2],
  };

  test("gives a row for each fix from the first, past midnight, a lost fix and a bad checksum", async () => {
    expect(await read(log)).toMatchObject({
      ...expected,
      warnings: [expect.stringMatching(/line 11 fails its checksum/)],
    });
  });

  test("is known on a port that is joined in the middle of a sentence", async () => {
    async function* chunks() {
      for (let at = 0; at < log.length; at += 8) yield Buffer.from(log.slice(at, at + 8));
    }
    expect(await contentsFrom(new ByteReader(chunks(), true, { baud: 9600 }))).toMatchObject(expected);
  });
});

test("gzip that is cut short gives the rows before the cut", async () => {
  const packed = gzipSync(`t,v\n${rowsOf(5000, (row) => `${row},${(row * row) % 997}`)}`);
  const { channels, warnings } = await read(packed.subarray(0, packed.length / 2));
  expect(warnings[0]).toMatch(/gzip data were cut short/);
  expect(channels[0].slice(0, 2000)).toEqual([...signal(2000, (row) => (row * row) % 997)]);
});

test("gzip that unpacks without end is stopped", { tags: "slow" }, async () => {
  const member = gzipSync(`${" ".repeat(2 ** 16)}\n`.repeat(256));
  await expect(read(Buffer.concat([gzipSync("v\n1\n"), ...new Array(40).fill(member)]))).rejects.toThrow(
    /over 200 times its size/,
  );
});

/** The workbook with one part's text changed. */
const bookWith = (part, change) => {
  const parts = unzipSync(fixture("book.xlsx"));
  return zipSync({ ...parts, [part]: strToU8(change(Buffer.from(parts[part]).toString())) });
};

test("a workbook that unpacks to more than the limit is refused", { tags: "slow" }, async () => {
  const huge = bookWith("xl/worksheets/sheet2.xml", (xml) => xml + " ".repeat(2 ** 28));
  await expect(read(huge)).rejects.toThrow(/over the limit of 256 MiB/);
});

test.each([
  ["complex numbers", fixture("complex.npy"), /"<c16".*astype/],
  ["three dimensions", fixture("cube.npy"), /\(2, 2, 2\).*reshape/],
  ["an .npz archive", fixture("archive.npz"), /npz.*Unzip/],
  ["a ZIP archive", zipSync({ "a.csv": strToU8("1") }), /unzip -p/],
  [
    "a sheet that is too wide",
    bookWith("xl/worksheets/sheet2.xml", (xml) => xml.replace('r="D2"', 'r="XFD2"')),
    /4096 columns/,
  ],
  ["gzip twice", gzipSync(gzipSync("1\n")), /twice/],
  ["HDF5", Buffer.from("\x89HDF\r\n\x1a\n", "latin1"), /HDF5.*h5py/],
  ["KML", '<?xml version="1.0"?>\n<kml/>', /KML.*gpsbabel/],
  [
    "a GPX file with an entity",
    '<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "1">]><gpx>&a;</gpx>',
    /undefined entity/,
  ],
  ["JSON with no readings", '{\n"a": 1\n}', /no array of readings/],
])("%s is refused with a remedy", async (_, bytes, message) => {
  await expect(read(bytes)).rejects.toThrow(message);
});

test("a WFDB record is named by the header beside it", async () => {
  await expect(doubled({ "100.dat": Buffer.of(0xe3, 0x33, 0xf3), "100.hea": "100 2 360" }, "out.csv")).rejects.toThrow(
    /WFDB.*mit2edf -r 100/,
  );
});

test("a mutated file of any format gives a result or a clear error", { tags: "slow" }, async () => {
  const files = [
    "records.npy",
    "channels.npy",
    "plus.edf",
    "plus.bdf",
    "snappy.parquet",
    "zstd.parquet",
    "book.xlsx",
  ].map(fixture);
  const texts = [
    '[{"t":1,"a":[1,2]},\n{"t":2,"a":[3,4]}]',
    '{\n"data":[{"t":1,"v":2},{"t":2,"v":3}]}',
    '<?xml version="1.0"?><gpx><trk><trkseg><trkpt lat="1" lon="2"><time>2024-05-01T10:00:00Z</time></trkpt></trkseg></trk></gpx>',
    "$GPRMC,100000,A,4700.0,N,00830.0,E,21.6,0.0,010524,,\n$GPGGA,100001,4700.1,N,00830.0,E,1,08,0.9,410.5,M\n$GPZDA,100001,01,05,2024\n",
  ].map((text) => Buffer.from(text));
  const stored = zipSync(unzipSync(fixture("book.xlsx")), { level: 0 });
  const edit = fc.tuple(fc.nat(), fc.boolean(), fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('0199-,."<>]}'))));
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...files, ...texts, stored, gzipSync(texts[0])),
      fc.array(edit, { maxLength: 4 }),
      fc.nat(400),
      async (seed, edits, cut) => {
        const bytes = Buffer.from(seed.subarray(0, cut < 40 ? Math.floor((seed.length * cut) / 40) + 1 : undefined));
        // Headers lie at the start, so half of the edits are made there.
        for (const [at, isEarly, byte] of edits)
          bytes[at % (isEarly ? Math.min(1300, bytes.length) : bytes.length)] = byte;
        const outcome = await read(bytes).catch((error) => error);
        if (outcome instanceof Error) expect(outcome.name, outcome.stack).toBe("TaplineError");
        else expect(outcome.channels.length).toBeGreaterThan(0);
      },
    ),
    { seed: 9, numRuns: 3000 },
  );
});
