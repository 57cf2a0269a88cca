/**
 * Runs the manual's examples, a page at a time in one scratch folder that holds talk.wav and imu.csv.
 *   ```js             runs as a module; a line ending in `// => text` must print that text
 *   ```sh             its `tapline …` lines run
 *   ```yaml NAME      is written as the file NAME (any language)
 *   ```js untested    needs a device, a browser or a broker, so another suite covers it (any language)
 */
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { writeWav } from "tapline/io";
import { expect, test } from "vitest";
import { BIN, ROOT, runExample, scratch } from "./support/command.js";
import { noise } from "./support/signals.js";

const pages = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(ROOT, page), "utf8");
const blocksOf = (page) =>
  [...textOf(page).matchAll(/^```(\w+) ?(.*)\n([\s\S]*?)^```/gm)].map(([, language, tag, code]) => ({
    language,
    tag,
    code,
  }));

async function workingFolder() {
  const rows = [...noise(500)].map((x, row) => `${row / 100},${x},${9.81 + x / 10}\n`);
  const folder = scratch({ "imu.csv": `time,x,z\n${rows.join("")}` });
  await writeWav(folder.path("talk.wav"), {
    rate: 48000,
    channels: [noise(24000).map((sample) => sample / 4)],
    encoding: "s16",
  });
  mkdirSync(folder.path("node_modules"));
  symlinkSync(ROOT, folder.path("node_modules/tapline"));
  for (const name of ["zod", "rxjs"])
    symlinkSync(join(ROOT, "node_modules", name), folder.path(`node_modules/${name}`));
  return folder;
}

async function expectExamplesToRun(page) {
  const { folder, path } = await workingFolder();
  const expectSuccess = (what, command, ...words) => {
    const { status, stdout, stderr } = spawnSync(command, words, { cwd: folder, encoding: "utf8", timeout: 100_000 });
    expect(status, `${what}\n${stderr}`).toBe(0);
    return stdout;
  };
  for (const { language, tag, code } of blocksOf(page)) {
    if (tag === "untested") continue;
    if (tag) {
      writeFileSync(path(tag), code);
    } else if (language === "js") {
      writeFileSync(path("example.mjs"), code);
      const printed = expectSuccess(code, process.execPath, "example.mjs");
      for (const [, promised] of code.matchAll(/\/\/ => (.*)/g)) expect(printed.split("\n")).toContain(promised);
    } else if (language === "sh") {
      for (const line of code.replaceAll("\\\n", " ").match(/^(npx )?tapline .*/gm) ?? []) {
        expectSuccess(line, "sh", "-c", line.replace(/^(npx )?tapline/, `"${process.execPath}" "${BIN}"`));
      }
    }
  }
}

// Each example is a process of its own, so only the README's are run by `npm test`.
for (const page of pages.filter((page) => blocksOf(page).length > 0))
  test(`the examples in ${page} run`, { tags: page === "README.md" ? [] : ["slow"] }, () => expectExamplesToRun(page));

test.each(pages)("the links in %s lead somewhere", (page) => {
  const targets = [...textOf(page).matchAll(/\]\((?!https?:)([^)#\s]+)[^)]*\)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(join(ROOT, dirname(page), target)))).toEqual([]);
});

test("npm start cleans its signal and reports on it", { tags: "slow" }, async () => {
  const { folder, path } = scratch();
  const stdout = runExample("clean-noisy-signal", [], { cwd: folder });
  expect(stdout).toMatch(
    /Voice +-?0\.\d dB\sNoise +-[23]\d\.\d dB[\s\S]*at 50.1 Hz, with 3 harmonics\sLatency +1776 frames[\s\S]*deadline[\s\S]*Round-off/,
  );
  expect(existsSync(path("out/clean.wav"))).toBe(true);
});
