import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { serialize } from "node:v8";
import { beforeAll, expect, test } from "vitest";
import trackers from "../nodes/track/radar.js";
import { ROOT, WITH_TYPESCRIPT } from "../support/command.js";
import { noise } from "../support/signals.js";
import { cases, setUp } from "./cases.js";

/** The compiler works on the main thread, so that a busy machine changes nothing. The young heap outlasts a round. */
const V8_FLAGS = ["--no-concurrent-recompilation", "--no-concurrent-osr", "--min-semi-space-size=64"];
/** The smallest thing on the heap, a boxed number, has 16 bytes. */
const MAX_BYTES_PER_BLOCK = 4;

const gappy = (frames, seed) => noise(frames, seed).map((sample) => (Math.abs(sample) < 0.05 ? Number.NaN : sample));
const checked = cases
  .filter(({ allocates }) => !allocates)
  .flatMap((entry) => (entry.gaps ? [entry, { ...entry, name: `${entry.name} with gaps`, input: gappy }] : [entry]));
let measured;

function measure(entries, ...words) {
  const input = serialize(entries.map(setUp).map(({ inputsFrom, ...data }) => data));
  const script = join(ROOT, "test/contract/measure-allocation.ts");
  return JSON.parse(execFileSync(process.execPath, [...V8_FLAGS, ...WITH_TYPESCRIPT, script, ...words], { input }));
}

beforeAll(() => {
  measured = measure(checked);
});

test.each(checked.map(({ name }, index) => [name, index]))("%s allocates nothing once warm", (_, index) => {
  expect(Number(measured[index]), "NaN means that it was not measured, after others had failed").toBeLessThan(
    MAX_BYTES_PER_BLOCK,
  );
});

// A process each, as uneven steps are only free of allocation while V8 can inline the model's transition.
test.each([
  [0, { order: 2 }, true],
  [1, { order: 1 }, false],
])("nonlinear tracker %i allocates nothing once warm, at jumps too", { tags: "slow" }, (index, more, timed) => {
  const params = { x0: [0, 0], Qc: 1, R: 0.005, gate: 3, restartAfter: 2, ...more };
  const [bytes] = measure(
    [{ definition: trackers[index], params, timed }],
    new URL("../nodes/track/radar.ts", import.meta.url).href,
  );
  expect(Number(bytes)).toBeLessThan(MAX_BYTES_PER_BLOCK);
});
