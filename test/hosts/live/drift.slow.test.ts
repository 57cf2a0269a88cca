import { test } from "vitest";
import { expectAnHourHeld } from "./simulation.js";

test.each([100, -100])("at 48 kHz, clocks %i ppm apart are followed for an hour", { timeout: 600_000 }, (ppm) => {
  expectAnHourHeld(48000, ppm);
});
