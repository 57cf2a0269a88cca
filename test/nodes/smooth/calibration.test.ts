import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { ROOT } from "../../support/command.js";

/** Measures the block in which lambda is chosen. The first graph only warms the code. */
const SCRIPT = `
import { getHeapSpaceStatistics } from "node:v8";
import { createGraph } from "tapline";
// The other spaces grow with compiled code.
const young = () => getHeapSpaceStatistics().find((space) => space.space_name === "new_space").space_used_size;
const used = () => young() + process.memoryUsage().arrayBuffers;
const readings = { in: [new Float64Array(500).map((_, n) => Math.sin(n / 9) + Math.sin(n * n))] };
let result;
for (let round = 0; round < 2; round++) {
  const graph = createGraph({ nodes: [{ type: "whittaker", calibration: 20000 }] });
  for (let block = 0; block < 39; block++) graph.process(readings);
  gc();
  gc();
  const before = used();
  graph.process(readings);
  result = [used() - before, graph.stats().nodes.whittaker.lambda[0]];
  for (let block = 0; round === 0 && block < 3000; block++) graph.process(readings);
}
console.log(JSON.stringify(result));`;

test("choosing lambda allocates less than one copy of the samples that it is chosen on", () => {
  const flags = ["--expose-gc", "--no-concurrent-recompilation", "--min-semi-space-size=64", "--input-type=module"];
  const [bytes, lambda] = JSON.parse(execFileSync(process.execPath, [...flags, "-e", SCRIPT], { cwd: ROOT }));
  expect(lambda).toBeGreaterThan(1);
  expect(bytes).toBeGreaterThanOrEqual(0);
  expect(bytes).toBeLessThan(8 * 20_000);
});
