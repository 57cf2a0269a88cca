import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/command.js";

test("two poles for each mode fit the example's impulse response down to its noise", () => {
  const { stdout } = spawnSync(process.execPath, [join(ROOT, "examples/fit-impulse-response.ts")], {
    encoding: "utf8",
  });
  expect(stdout).toMatch(/convolving 24000 taps.*48 poles: .*error -[6-9]\d dB/s);
});
