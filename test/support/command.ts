import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { expect, onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const BIN = join(ROOT, "dist/bin/tapline.js");

/** A recording from the data folder: `TAPLINE_DATA`, or `shared/data` beside the checkout. For `*.data.test.ts` only. */
export const dataFile = (name) => resolve(process.env.TAPLINE_DATA ?? join(ROOT, "../shared/data"), name);

/** A folder that lasts for one test, with the built command line to run in it. */
export function scratch(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "tapline-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const path = (name) => join(folder, name);
  for (const [name, contents] of Object.entries(files)) writeFileSync(path(name), contents);
  return {
    folder,
    path,
    read: (name) => readFileSync(path(name), "utf8"),
    files: () => readdirSync(folder).sort(),
    /** Takes a list of words, or one line to split at its spaces. */
    tapline: (words, options) =>
      spawnSync(process.execPath, [BIN, ...(Array.isArray(words) ? words : words.split(" "))], {
        cwd: folder,
        encoding: "utf8",
        maxBuffer: 2 ** 28,
        ...options,
      }),
  };
}

/** Node.js 20 runs TypeScript only through a loader. */
export const WITH_TYPESCRIPT = ["--import", pathToFileURL(createRequire(import.meta.url).resolve("tsx")).href];

/** Runs one of the examples, which must succeed, and gives its standard output and standard error. */
export function spawnExample(name, words = [], options = {}) {
  const script = join(ROOT, "examples", `${name}.ts`);
  const { status, stdout, stderr } = spawnSync(process.execPath, [...WITH_TYPESCRIPT, script, ...words], {
    encoding: "utf8",
    ...options,
  });
  expect(status, stderr).toBe(0);
  return { stdout, stderr };
}

export const runExample = (name, words, options) => spawnExample(name, words, options).stdout;
