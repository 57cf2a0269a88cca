/** Peers that run in a process of their own. Each gives its best nanoseconds per sample, or undefined if it is not installed. */
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { BLOCK } from "./measure.js";

/** Times `call`, a Python expression in `x`, which is long noise of `channels` rows, and `given`. */
export function timeScipy(call, given = null, channels = 1, setUp = "") {
  const script = `
import ctypes, json, sys, timeit
import numpy as np
from scipy import ndimage, signal
given = np.array(json.load(sys.stdin))
x = np.random.default_rng(1).standard_normal((${channels}, 2 ** 20 // ${channels}))
${setUp}
print(1e9 * min(timeit.repeat(lambda: ${call}, number=1, repeat=15)) / x.size)`;
  const { status, stdout } = spawnSync("python3", ["-c", script], { input: JSON.stringify(given), encoding: "utf8" });
  return status === 0 ? Number(stdout) : undefined;
}

/** libsoxr at its default quality, in f32, on a whole array. */
export function timeSoxr(from, to) {
  const setUp = `
soxr = ctypes.CDLL("libsoxr.so.0")
soxr.soxr_oneshot.argtypes = [ctypes.c_double] * 2 + [ctypes.c_uint] + [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p] * 2 + [ctypes.c_void_p] * 3
source, target = x[0].astype("float32"), np.zeros(int(x.size * ${to / from}) + 1, "float32")`;
  const arrays = "source.ctypes.data, source.size, None, target.ctypes.data, target.size, None";
  return timeScipy(`soxr.soxr_oneshot(${from}, ${to}, 1, ${arrays}, None, None, None)`, null, 1, setUp);
}

/** Compiles and runs a C program, and gives the JSON that it prints. */
function runC(program, ...flags) {
  if (spawnSync("gcc", ["--version"]).status !== 0) return undefined;
  const folder = mkdtempSync(join(tmpdir(), "tapline-bench-"));
  try {
    writeFileSync(join(folder, "peer.c"), program);
    execFileSync("gcc", ["-O3", ...flags, "peer.c", "-lm", "-o", "peer"], { cwd: folder });
    return JSON.parse(execFileSync(join(folder, "peer"), { encoding: "utf8" }));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** The compiler may reorder sums, and so can vectorise them. */
export function timeSensorsInC() {
  const program = readFileSync(new URL("c/sensors.c", import.meta.url));
  return runC(program, "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math");
}

/** A cascade in transposed direct form II with its coefficients compiled in, in blocks. */
export function timeCascadeInC(sections) {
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
  return runC(program);
}
