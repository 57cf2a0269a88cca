/** Peers that run in a process of their own. Each gives its best nanoseconds per sample, or undefined if it is not installed. */
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { BLOCK } from "./measure.js";

/** Times `call`, a Python expression in `x`, which is long noise of `channels` rows, and `given`. */
export function timeScipy(call, given = null, channels = 1) {
  const script = `
import json, sys, timeit
import numpy as np
from scipy import signal
given = np.array(json.load(sys.stdin))
x = np.random.default_rng(1).standard_normal((${channels}, 2 ** 20 // ${channels}))
print(1e9 * min(timeit.repeat(lambda: ${call}, number=1, repeat=15)) / x.size)`;
  const { status, stdout } = spawnSync("python3", ["-c", script], { input: JSON.stringify(given), encoding: "utf8" });
  return status === 0 ? Number(stdout) : undefined;
}

/** A cascade in transposed direct form II with its coefficients compiled in, in blocks. */
export function timeCascadeInC(sections) {
  if (spawnSync("gcc", ["--version"]).status !== 0) return undefined;
  const program = `
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
enum { SECTIONS = ${sections.length}, BLOCK = ${BLOCK}, BLOCKS = 32 };
static const double c[SECTIONS][6] = { ${sections.map((row) => `{ ${row} }`)} };
double state[SECTIONS][2], in[BLOCKS][BLOCK], out[BLOCK];
__attribute__((noinline)) void run(const double *restrict from, double *restrict to, double (*restrict s)[2]) {
  for (int n = 0; n < BLOCK; n++) {
    double x = from[n];
    for (int k = 0; k < SECTIONS; k++) {
      double y = c[k][0] * x + s[k][0];
      s[k][0] = c[k][1] * x + s[k][1] - c[k][4] * y;
      s[k][1] = c[k][2] * x - c[k][5] * y;
      x = y;
    }
    to[n] = x;
  }
}
static double now(void) { struct timespec t; clock_gettime(CLOCK_MONOTONIC, &t); return t.tv_sec * 1e9 + t.tv_nsec; }
int main(void) {
  double best = 1e30;
  for (int n = 0; n < BLOCKS * BLOCK; n++) in[n / BLOCK][n % BLOCK] = rand() / (double)RAND_MAX - 0.5;
  for (int round = 0; round < 50; round++) {
    double start = now();
    for (int block = 0; block < 100 * BLOCKS; block++) run(in[block % BLOCKS], out, state);
    double elapsed = now() - start;
    if (elapsed < best) best = elapsed;
  }
  printf("%f", best / (100 * BLOCKS * BLOCK));
}`;
  const folder = mkdtempSync(join(tmpdir(), "tapline-bench-"));
  try {
    writeFileSync(join(folder, "cascade.c"), program);
    execFileSync("gcc", ["-O3", "cascade.c", "-o", "cascade"], { cwd: folder });
    return Number(execFileSync(join(folder, "cascade")));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
