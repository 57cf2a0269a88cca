// What the graph and the command line cost around the arithmetic.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { printSlowdown, printTimes, race, tapline, time } from "../measure.js";

const gains = Array.from({ length: 30 }, (_, index) => ({ type: "gain", gain: 0.9 + index / 150 }));
const chain = race({
  tapline: tapline(gains),
  "one gain": tapline([{ type: "gain", gain: gains.reduce((product, { gain }) => product * gain, 1) }]),
});
printTimes("a chain of 30 gains", chain);
printSlowdown(chain, "one gain", 3);

const [b, a] = [
  [0.2, 0.3, 0.1],
  [1, -0.9, 0.4],
];
const delay = (id, from) => ({ id, type: "delay", samples: 1, from });
const biquad = [
  delay("x1", "in"),
  delay("x2", "x1"),
  { id: "y", type: "mix", from: ["in", "x1", "x2", "y2", "y1"], gains: [...b, -a[2], -a[1]] },
  delay("y1", "y"),
  delay("y2", "y1"),
];
const onePole = [
  { id: "y", type: "mix", from: ["in", "decay"] },
  delay("y1", "y"),
  { id: "decay", type: "gain", gain: 0.9 },
];
for (const [name, nodes, design] of [
  ["a one-pole filter", onePole, { b: [1], a: [1, -0.9] }],
  ["a biquad", biquad, { b, a }],
]) {
  const loop = race({
    tapline: tapline(nodes, 1, { out: "y" }),
    "one node": tapline([{ type: "filter", design: { method: "ba", ...design } }]),
  });
  printTimes(`${name} as a feedback loop of nodes`, loop);
  printSlowdown(loop, "one node", 2);
}

const folder = mkdtempSync(join(tmpdir(), "tapline-bench-"));
writeFileSync(join(folder, "in.csv"), "time,x\n0,1\n0.01,2\n0.02,3\n");
const bin = fileURLToPath(new URL("../../dist/bin/tapline.js", import.meta.url));
// An empty environment, as a variable such as NODE_EXTRA_CA_CERTS slows both sides and flatters the ratio.
const node = (words) => () => {
  if (spawnSync(process.execPath, words, { cwd: folder, env: {} }).status !== 0)
    throw new Error(`node ${words.join(" ")} failed`);
};
const apply = [bin, ..."apply butterworth order=4 cutoff=5 -i in.csv -o out.csv".split(" ")];
const start = time({ tapline: node(apply), "node -e 0": node(["-e", "0"]) }, 1e6, { rounds: 4, milliseconds: 600 });
rmSync(folder, { recursive: true });
printTimes("tapline apply on a tiny file, whole process", start, "ms");
printSlowdown(start, "node -e 0", 4);
