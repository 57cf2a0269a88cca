// Every structure beside its own exported C. Needs gcc.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { designFilter } from "tapline/design";
import { compareStructures, exportFilter } from "tapline/structure";
import { OfflineRun } from "../../dist/src/kernel/create-runner.js";
import { resolveArithmetic } from "../../dist/src/structure/fixed-point/arithmetic.js";
import { realiseIn } from "../../dist/src/structure/realise.js";
import { BLOCK, noise, printVerdict, RATE, tapline, time } from "../measure.js";

const ARITHMETICS = { f64: 1, f32: 1, q15: 32768 };
const BLOCKS = 32;
const lowpass = (order) => ({ method: "butterworth", order, cutoff: 8000 });

/** Order 8 where the structure holds it, and otherwise the nearest filter that it does. */
const designs = {
  ...Object.fromEntries(
    compareStructures(lowpass(8), { rate: RATE }).structures.map(({ structure }) => [structure, lowpass(8)]),
  ),
  "two-allpass": lowpass(9),
  "transformed-min-noise": { method: "multiband", prototype: { method: "butterworth", order: 4 }, edges: [4000, 8000] },
  direct: { method: "window", taps: 63, cutoff: 8000 },
  "fir-lattice": { method: "lattice", form: "fir", reflections: [0.5, -0.4, 0.3, -0.2, 0.2, -0.1, 0.1, -0.05] },
  "complementary-lattice": { method: "window", taps: 9, cutoff: 8000 },
};

/** Prints the least time of many runs, in nanoseconds per sample. */
const timer = (name, scale) => `{
  static ${name}_sample input[${BLOCKS * BLOCK}], output[${BLOCKS * BLOCK}];
  static ${name}_state state;
  size_t (*volatile process)(${name}_state *, const ${name}_sample *, ${name}_sample *, size_t) = ${name}_process;
  double best = 1e300;
  for (int n = 0; n < ${BLOCKS * BLOCK}; n++) input[n] = (rand() / (double)RAND_MAX - 0.5) * ${scale};
  for (int round = 0; round < 300; round++) {
    double start = now();
    for (int at = 0; at < ${BLOCKS * BLOCK}; at += ${BLOCK}) process(&state, input + at, output + at, ${BLOCK});
    double taken = now() - start;
    if (taken < best) best = taken;
  }
  printf("%g ", best / ${BLOCKS * BLOCK});
}`;

function timeC(folder, design, structure) {
  const variants = Object.entries(ARITHMETICS);
  const program = [
    "#include <stdio.h>\n#include <stdlib.h>\n#include <time.h>",
    ...variants.map(([name]) => exportFilter(design, { rate: RATE, structure, arithmetic: name, name }).text),
    "static double now(void) { struct timespec t; clock_gettime(CLOCK_MONOTONIC, &t); return t.tv_sec * 1e9 + t.tv_nsec; }",
    `int main(void) { ${variants.map(([name, scale]) => timer(name, scale)).join("\n")} }`,
  ];
  const [source, binary] = ["bench.c", "bench"].map((name) => join(folder, name));
  writeFileSync(source, program.join("\n"));
  execFileSync("gcc", ["-O3", source, "-o", binary]);
  return execFileSync(binary, { encoding: "utf8" }).trim().split(" ").map(Number);
}

/** The kernels alone, as the C is, in the same blocks. */
function timeKernels(design, structure) {
  const filter = designFilter(design, { rate: RATE });
  const samples = noise(1, BLOCKS * BLOCK)[0].map((x) => x / 2);
  const tasks = Object.keys(ARITHMETICS).map((name) => {
    const { run } = new OfflineRun(realiseIn(filter, structure, resolveArithmetic(name)), samples);
    return [name, run];
  });
  return Object.values(time(Object.fromEntries(tasks), samples.length, { rounds: 4, milliseconds: 30 }));
}

function timeCascadeNode() {
  const block = [noise(1, BLOCK)[0].map((x) => x / 2)];
  const run = tapline([{ type: "filter", design: lowpass(8), arithmetic: "q15" }]);
  return time({ q15: () => run(block) }, BLOCK).q15;
}

const folder = mkdtempSync(join(tmpdir(), "tapline-"));
const slowest = { ratio: 0 };
console.log(`mono, ns per sample: kernel / C under gcc -O3, for ${Object.keys(ARITHMETICS).join(", ")}`);
try {
  for (const [structure, design] of Object.entries(designs)) {
    const [ours, theirs] = [timeKernels(design, structure), timeC(folder, design, structure)];
    const cells = ours.map((ns, at) => `${ns.toFixed(1)} / ${theirs[at].toFixed(1)} = ${(ns / theirs[at]).toFixed(2)}`);
    console.log(`  ${structure.padEnd(24)}${cells.map((cell) => cell.padEnd(22)).join("")}`);
    const ratio = Math.max(ours[0] / theirs[0], ours[1] / theirs[1]);
    if (ratio > slowest.ratio) Object.assign(slowest, { ratio, structure });
  }
} finally {
  rmSync(folder, { recursive: true });
}
printVerdict(
  `floating point takes at most ${slowest.ratio.toFixed(2)} times the C (${slowest.structure})`,
  2,
  slowest.ratio <= 2,
);
const realTime = 1e9 / RATE / timeCascadeNode();
printVerdict(
  `a q15 cascade of order 8 runs at ${Math.round(realTime)} times real time through graph.process`,
  200,
  realTime >= 200,
);

console.log("tapline compare, order 10");
for (const arithmetic of ["f64", "q15"]) {
  const words = `compare elliptic order=10 cutoff=96 rippleDb=0.1 attenuationDb=80 --rate ${RATE} --arithmetic ${arithmetic}`;
  const start = performance.now();
  const { status } = spawnSync(process.execPath, [
    fileURLToPath(new URL("../../dist/bin/tapline.js", import.meta.url)),
    ...words.split(" "),
  ]);
  const seconds = (performance.now() - start) / 1000;
  printVerdict(`${arithmetic} takes ${seconds.toFixed(2)} s`, 3, status === 0 && seconds < 3);
}
