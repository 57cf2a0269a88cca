// Reads graphs with their inputs from standard input, and prints how many bytes each one allocates for a block once warm.
import { readFileSync } from "node:fs";
import { deserialize, getHeapStatistics } from "node:v8";
import { createGraph } from "tapline";

const FRAMES = 16;
const BLOCKS = 128;
const MAX_ROUNDS = 400;
const CLEAN_BYTES = 1;
const MAX_UNCLEAN_CASES = 3;

/** Node types of a test's own, from the module that the first argument names. */
const nodes = process.argv[2] ? (await import(process.argv[2])).default : [];

function growthDuring(work) {
  const before = getHeapStatistics().used_heap_size;
  work();
  return getHeapStatistics().used_heap_size - before;
}

/** What reading the heap's size itself allocates. */
const OVERHEAD = Math.min(...Array.from({ length: 10 }, () => growthDuring(() => {})));

function bytesPerBlock({ spec, rate, channels, frames, inputs, time }) {
  const graph = createGraph(spec, { rate, channels, nodes });
  const blocks = Array.from({ length: Math.floor(frames / FRAMES) }, (_, block) => {
    const part = (samples) => samples.subarray(block * FRAMES, (block + 1) * FRAMES);
    return Object.fromEntries(Object.entries(inputs).map(([port, list]) => [port, list.map(part)]));
  });
  const options = { frames: FRAMES, time: time?.slice(0, FRAMES) };
  let least = Infinity;
  // Code allocates until V8 has optimised it, so the rounds go on until one is clean.
  for (let round = 0; round < MAX_ROUNDS && least >= CLEAN_BYTES; round++) {
    const grown = growthDuring(() => run(graph, blocks, options, FRAMES / rate));
    // The heap shrinks only in a round that allocated enough to be collected.
    if (grown >= 0) least = Math.min(least, (grown - OVERHEAD) / BLOCKS);
  }
  return least;
}

function run(graph, blocks, options, seconds) {
  for (let block = 0; block < BLOCKS; block++) {
    graph.process(blocks[block % blocks.length], options);
    for (let frame = 0; frame < (options.time?.length ?? 0); frame++) options.time[frame] += seconds;
  }
}

const figures = [];
for (const entry of deserialize(readFileSync(0))) {
  figures.push(bytesPerBlock(entry));
  // A case that never comes clean takes every round, so a fault that all share would take minutes.
  if (figures.filter((bytes) => bytes >= CLEAN_BYTES).length === MAX_UNCLEAN_CASES) break;
}
console.log(JSON.stringify(figures.map(String)));
