import { designFilter, saveDesign } from "tapline/design";
import { writeWav } from "tapline/io";
import { exportFilter } from "tapline/structure";
import { describe, expect, test } from "vitest";
import { parse as parseYaml } from "yaml";
import { scratch } from "../support/command.js";
import { expectClose, fixture, sine } from "../support/signals.js";
import { runNode } from "./support.js";

const known = fixture("structures");
const textOf = (design, options) => exportFilter(design, { rate: 1, ...options }).text;
const numbersAfter = (text, mark) =>
  text
    .slice(text.lastIndexOf(mark))
    .match(/-?\d+(\.\d+)?(e[-+]?\d+)?/g)
    .map(Number);
const inRows = (numbers) => Array.from({ length: numbers.length / 6 }, (_, row) => numbers.slice(6 * row, 6 * row + 6));

describe("export", () => {
  test("gives the CMSIS q15 row that its documentation's rules give by hand", () => {
    const sections = [[0.02008337, 0.04016673, 0.02008337, 1, -1.56101808, 0.64135154]];
    const text = textOf({ method: "sos", sections }, { format: "cmsis", arithmetic: "q15" });
    expect(numbersAfter(text, "{")).toEqual([329, 0, 658, 329, 25576, -10508]);
    expect(text).toContain("#define FILTER_POST_SHIFT 1\n");
  });

  test("reverses CMSIS taps, pads q15 to an even number of at least four, and fills a Helium vector", () => {
    const tapsIn = (arithmetic, taps = [0.5, 0.25, -0.125]) =>
      numbersAfter(textOf({ method: "taps", taps }, { format: "cmsis", arithmetic }), "{");
    expect(tapsIn("f32")).toEqual([-0.125, 0.25, 0.5, 0]);
    expect(tapsIn("q15")).toEqual([0, -4096, 8192, 16384, 0, 0, 0, 0]);
    expect(tapsIn("q31")).toEqual([-(2 ** 28), 2 ** 29, 2 ** 30, 0]);
    expect(() => tapsIn("q15", [0.5, 1.5])).toThrow(/tap 1 is 1.5/);
  });

  test.each([
    ["scipy", (text) => inRows(numbersAfter(text, "np.array"))],
    ["matlab", (text) => inRows(numbersAfter(text, "= ["))],
    [
      "apo",
      (text) =>
        [...text.matchAll(/^Filter \d+: ON IIR Order 2 Coefficients (.*)$/gm)].map(([, row]) =>
          row.split(" ").map(Number),
        ),
    ],
    [
      "camilladsp",
      (text) => {
        const { filters, pipeline } = parseYaml(text, { version: "1.1" });
        return pipeline[0].names.map((name) => filters[name].parameters).map((p) => [p.b0, p.b1, p.b2, 1, p.a1, p.a2]);
      },
    ],
  ])("writes %s sections that give SciPy's output", (format, read) => {
    for (const { design, y } of known.cases) {
      const sections = read(textOf(design, { format }));
      expectClose(runNode({ design: { method: "sos", sections } }, known.x, {}).output, y, 1e-12);
    }
  });

  test.each(["eq.txt", "eq.yml"])("writes %s as a preset that can be read back", (file) => {
    const { tapline } = scratch();
    expect(tapline(`export taps taps=0.5,0.25,1e-7 --rate 48000 -o ${file}`).status).toBe(0);
    expect(JSON.parse(tapline(`design --spec ${file} --rate 48000`).stdout).taps).toEqual([0.5, 0.25, 1e-7]);
  });

  test.each(["c", "cmsis", "scipy", "matlab", "camilladsp", "apo"])(
    "lets no name or saved text break out of %s",
    (format) => {
      const nasty = "*/ `x` ??/\nboom(); #";
      const design = { ...designFilter(known.cases[0].design, { rate: 1 }), spec: { method: nasty } };
      const text = textOf(design, { format, name: `2 é${nasty}` });
      expect(text).toContain("filter_2_e_x_boom, exported");
      expect(text).not.toMatch(/`|\?\?|boom\(|\*\/ /);
    },
  );

  test("adds a detail to a named arithmetic", () => {
    const line = (name) => `export taps taps=0.3,0.2 --arithmetic ${name} arithmetic.rounding=floor`;
    const { tapline } = scratch();
    expect(tapline(line("q31")).stdout).toContain("Samples have 32 bits. Rounding: floor.");
    expect(tapline(line("f32")).stderr).toMatch(/is for fixed point/);
  });

  test("refuses what a format cannot hold", () => {
    const design = { method: "butterworth", order: 4, cutoff: 0.0005 };
    expect(() => textOf(design, { format: "cmsis", arithmetic: "q15" })).toThrow(/They need \d+ bits: use q31/);
    expect(() => textOf(design, { format: "cmsis", arithmetic: "f64" })).toThrow(/f32, q15 or q31/);
    expect(() => textOf(design, { format: "scipy", structure: "lattice" })).toThrow(/no lattice.*format c/);
    expect(() => textOf(design, { format: "apo", arithmetic: "q15" })).toThrow(/unrounded/);
  });
});

describe("compare", () => {
  test("prints one table, recommends a structure, and draws", { tags: "slow" }, () => {
    const { tapline, read } = scratch();
    const { status, stdout } = tapline(
      "compare butterworth order=4 cutoff=100 --rate 48000 --arithmetic q15 --plot c.svg",
    );
    expect(status).toBe(0);
    expect(stdout).toMatch(/^lattice +22 +11 +4 /m);
    expect(stdout).toMatch(/^ +direct-form-1 +.*unstable/m);
    expect(stdout).toMatch(/^Recommended: error-feedback/m);
    expect(read("c.svg")).toMatch(/Gain.*error-feedback.*Response error.*Predicted noise/s);
    expect(read("c.svg")).not.toMatch(/NaN|Infinity/);
  });

  test("measures with the user's recording, at its rate", { tags: "slow" }, async () => {
    const saved = JSON.stringify(saveDesign(designFilter(known.cases[0].design, { rate: 1 })));
    const { tapline, path } = scratch({ "saved.json": saved });
    await writeWav(path("loud.wav"), { rate: 8000, channels: [sine(4000, 0.01).map((sample) => 0.99 * sample)] });
    const { stdout } = tapline("compare butterworth order=2 cutoff=200 arithmetic.scaling=l2 -i loud.wav --json");
    const { structures, recommended } = JSON.parse(stdout);
    const rowOf = (name) => structures.find(({ structure }) => structure === name);
    expect(rowOf("lattice").roundoff.likelyCause).toBe("overflow");
    expect(rowOf(recommended).overflows).toBe(0);
    expect(tapline("compare saved.json -i loud.wav")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/8000 Hz/),
    });
  });
});
