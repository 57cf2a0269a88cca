import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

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
