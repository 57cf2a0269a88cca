import { expect, test } from "vitest";
import { runExample } from "../support/command.js";

test("two poles for each mode fit the example's impulse response down to its noise", () => {
  const stdout = runExample("fit-impulse-response");
  expect(stdout).toMatch(/convolving 24000 taps.*48 poles: .*error -[6-9]\d dB/s);
});
