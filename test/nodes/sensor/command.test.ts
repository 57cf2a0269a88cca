import { expect, test } from "vitest";
import { scratch } from "../../support/command.js";

const OVEN =
  "time,Oven (C)\n2024-01-01 10:00,20\n2024-01-01 10:01,31\n2024-01-01 10:02,22\n2024-01-01 10:03,33\n2024-01-01 10:04,0\n";
const lastColumn = (text) =>
  text
    .trim()
    .split("\n")
    .map((row) => row.split(",").at(-1));

test("--events writes each event with its time as a date, and a run without it says that there were some", () => {
  const { tapline, read } = scratch({ "oven.csv": OVEN });
  expect(tapline("apply threshold level=32 -i oven.csv -o out.csv").stderr).toMatch(
    /events +2 threshold; --events FILE/,
  );
  expect(tapline("apply threshold level=32 -i oven.csv -o out.csv --events hot.jsonl").status).toBe(0);
  expect(
    read("hot.jsonl")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { type: "threshold", name: "Oven (C)", time: "2024-01-01 10:03:00", value: 33, on: true },
    { frame: 4, on: false },
  ]);
});

test("--events does not write over the input", () => {
  const { tapline, read } = scratch({ "oven.csv": OVEN });
  const { status, stderr } = tapline("apply peaks -i oven.csv -o out.csv --events ./oven.csv");
  expect([status, read("oven.csv")]).toEqual([2, OVEN]);
  expect(stderr).toMatch(/--events: .* is also the input or the output/);
});

test("apply gives a node's other outputs by name", () => {
  const { stdout } = scratch({ "oven.csv": OVEN }).tapline("apply peaks --outputs out,rate -i oven.csv -o -");
  expect(lastColumn(stdout)).toEqual(["Oven (C) rate", "", "", "", "0.5", "0.5"]);
});

test("a formula on the command line keeps its commas, colons and quotes", () => {
  const { tapline } = scratch({
    "oven.csv": OVEN,
    "g.yaml": "nodes: [{ id: sums, type: expression, outputs: { y: 0 } }]",
  });
  const formula = "outputs.y='Oven (C)' > 0 ? min(in, 30) : 1 / in";
  for (const words of [
    ["apply", "expression", formula],
    ["run", "g.yaml", "--set", `sums.${formula}`],
  ]) {
    const { stdout, stderr } = tapline([...words, "-i", "oven.csv", "-o", "-"]);
    expect(lastColumn(stdout)).toEqual(["y", "20", "30", "22", "30", ""]);
    expect(stderr).toMatch(/warning: .* no finite value.*: 1 in all/);
  }
});
