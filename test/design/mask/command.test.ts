import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, test } from "vitest";
import { BIN, scratch, spawnExample } from "../../support/command.js";
import { expectWithin, specOf } from "./support.js";

const withMask = (id) => scratch({ "mask.json": JSON.stringify({ ...specOf(id), rate: 1 }) });

test("--bits shows plain rounding beside the search, and its design exports as shifts and adds", {
  tags: "slow",
}, () => {
  const { tapline, read } = withMask("2c");
  const { status, stderr } = tapline(
    "design --spec mask.json --bits 10 --digits 33 --adders 19 -o short.json --plot short.svg",
  );
  expect(status).toBe(0);
  expect(stderr).toMatch(/plain rounding[\s\S]*stop.* met .*missed[\s\S]*digits +at most 33 +33 +met/);
  expectWithin(JSON.parse(read("short.json")), specOf("2c"));
  expect(tapline("export short.json --format shift-add").stdout).toContain("<<");
});

test("a missed mask exits with 1, and its design is marked", { tags: "slow" }, () => {
  const { tapline, read } = withMask("1a");
  const { status, stderr } = tapline("design --spec mask.json numeratorOrder=8 denominatorOrder=4 -o near.json");
  expect(status).toBe(1);
  expect(stderr).toMatch(
    /MISSED[\s\S]*error: the mask is not met: \w+\[0\] is missed by .* at .* Hz.* can be met with/,
  );
  expect(JSON.parse(read("near.json")).report.search.met).toBe(false);
});

test("a mask that contradicts itself exits with 2, names its file, and writes nothing", () => {
  const { tapline, files } = scratch({
    "mask.json": JSON.stringify({ ...specOf("1a"), stop: [{ from: 0.1, to: 0.5, attenuationDb: 40 }] }),
  });
  const { status, stderr } = tapline("design --spec mask.json --rate 1 -o out.json");
  expect([status, files()]).toEqual([2, ["mask.json"]]);
  expect(stderr).toMatch(/mask.json.*stop\[0\].*no gain keeps both/);
});

test("the time limit keeps the best design, marked as unfinished", () => {
  const { stdout, stderr } = withMask("4b").tapline("design --spec mask.json --time-limit 0.01");
  expect(stderr).toMatch(/unfinished/);
  expect(JSON.parse(stdout).report.search.finished).toBe(false);
});

test.skipIf(process.platform === "win32")("so does Ctrl-C", async () => {
  const { folder, read } = withMask("2b");
  // Progress is shown only on a terminal, and is the sign that the search has begun.
  const asTerminal = "data:text/javascript,process.stderr.isTTY=true";
  const words = "design --spec mask.json --bits 12 --search branch-and-bound -o kept.json".split(" ");
  const child = spawn(process.execPath, ["--import", asTerminal, BIN, ...words], { cwd: folder });
  expect(String(await once(child.stderr, "data"))).toMatch(/best margin so far/);
  child.kill("SIGINT");
  const [status] = await once(child, "close");
  const { search } = JSON.parse(read("kept.json")).report;
  expect([search.finished, status]).toEqual([false, search.met ? 0 : 1]);
});

test("a search runs in a worker, and can be stopped from outside it", { tags: "slow" }, () => {
  const { stdout, stderr } = spawnExample("design-in-worker");
  expect(stderr).toMatch(/best margin so far/);
  expect(stdout).toMatch(/^\d+ poles; met: \w+; finished: \w+/);
});
