import { createGraph } from "tapline";
import { Bench } from "tinybench";

export const RATE = 48000;
export const BLOCK = 128;

export function noise(channels, frames, seed = 1) {
  return createGraph({ nodes: [{ type: "noise", channels, seed }] }).process({}, { frames }).out;
}

/** A contender that runs `nodes` through the public `graph.process`. */
export function tapline(nodes, channels = 1, outputs = undefined) {
  const graph = createGraph({ nodes, outputs }, { rate: RATE, channels });
  const inputs = { in: [] };
  return (block) => {
    inputs.in = block;
    return graph.process(inputs).out;
  };
}

/**
 * Nanoseconds per unit for each of `tasks`, where one call of a task does `units` of work. The tasks take turns over
 * several rounds, and each keeps its best median, so a busy moment on the machine does not count against one side.
 */
export function time(tasks, units, { rounds = 6, milliseconds = 120 } = {}) {
  const best = {};
  for (let round = 0; round < rounds; round++) {
    const bench = new Bench({
      time: milliseconds,
      iterations: 3,
      warmup: round === 0,
      warmupIterations: 2,
      throws: true,
    });
    for (const [name, task] of Object.entries(tasks)) bench.add(name, task, { async: false });
    for (const { name, result } of bench.runSync())
      best[name] = Math.min(best[name] ?? Infinity, (result.latency.p50 * 1e6) / units);
  }
  return best;
}

/**
 * Checks that `contenders` give the same samples, and then times them in nanoseconds per sample.
 * Each takes a block, as a list of channels, and gives one.
 */
export function race(contenders, { channels = 1, tolerance = 1e-9 } = {}) {
  const blocks = Array.from({ length: 32 }, (_, index) => noise(channels, BLOCK, index + 1));
  const [expected, ...others] = Object.values(contenders).map((run) =>
    blocks.flatMap((block) => run(block).flatMap((samples) => [...samples])),
  );
  for (const [index, samples] of others.entries()) {
    if (
      samples.length === expected.length &&
      samples.every((sample, at) => Math.abs(sample - expected[at]) <= tolerance)
    )
      continue;
    throw new Error(`${Object.keys(contenders)[index + 1]} gives other samples than ${Object.keys(contenders)[0]}`);
  }
  const overBlocks = (run) => () => {
    for (let index = 0; index < blocks.length; index++) run(blocks[index]);
  };
  const tasks = Object.fromEntries(Object.entries(contenders).map(([name, run]) => [name, overBlocks(run)]));
  return time(tasks, blocks.length * BLOCK * channels);
}

export function printTimes(title, times, unit = "ns per sample") {
  console.log(
    `${title}\n  ${Object.entries(times)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => `${name} ${value.toPrecision(3)}`)
      .join(", ")} (${unit})`,
  );
}

export function printVerdict(measured, goal, isMet) {
  console.log(`  ${measured}; goal ${goal}: ${isMet ? "met" : "MISSED"}`);
}

/** Prints how many times faster `times.tapline` is than the fastest of `peers`. */
export function printSpeedup(times, goal, peers = Object.keys(times).filter((name) => name !== "tapline")) {
  const fastest = peers.reduce((best, name) => (times[name] < times[best] ? name : best));
  const ratio = times[fastest] / times.tapline;
  printVerdict(`${ratio.toFixed(2)} times as fast as ${fastest}`, goal, ratio >= goal);
}

/** Prints how many times as long as `peer` Tapline takes. */
export function printSlowdown(times, peer, goal) {
  const ratio = times.tapline / times[peer];
  printVerdict(`${ratio.toFixed(2)} times the time of ${peer}`, `at most ${goal}`, ratio <= goal);
}
