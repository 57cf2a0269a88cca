import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

// Tests import the package by name, as users do, and get its source.
const { exports } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"));
const alias = Object.entries(exports)
  .map(([entry, target]) => [entry, target.node ?? target.default ?? target])
  .filter(([, target]) => target.startsWith("./dist/src/"))
  .map(([entry, target]) => ({
    find: new RegExp(`^tapline${entry.slice(1)}$`),
    replacement: fileURLToPath(new URL(target.replace("dist/", "").replace(/js$/, "ts"), import.meta.url)),
  }));

// A file named `x.SUITE.test.ts` needs more than Node.js, and runs by `npm run test:SUITE`.
// A long search or sweep among quick tests is tagged "slow" instead, and runs with that suite.
const suites = ["data", "c", "browser", "sound", "broker", "serial", "slow"];
const project = (name, include, exclude, settings) => ({
  resolve: { alias },
  test: { name, include, exclude, testTimeout: 120_000, hookTimeout: 120_000, ...settings },
});
const filesOf = (suite) => `test/**/*.${suite}.test.ts`;

export default defineConfig({
  test: {
    // Vitest would leave one core idle.
    maxWorkers: availableParallelism(),
    projects: [
      // Loading the source afresh for each file would take longer than most files' tests.
      project("core", ["test/**/*.test.ts"], suites.map(filesOf), {
        isolate: false,
        pool: "threads",
        tags: [{ name: "slow" }],
      }),
      // These start servers and devices that keep real time, so their files run one at a time.
      ...suites.map((suite) => project(suite, [filesOf(suite)], [], { fileParallelism: suite === "slow" })),
    ],
  },
});
