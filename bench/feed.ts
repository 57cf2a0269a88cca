/** Feeds a graph as a live source would: a block at a time, with jittered time stamps or missing readings if asked. */
import { createGraph } from "tapline";
import { BLOCK, RATE } from "./measure.js";

const BLOCKS = 16;

/** Uniform in (0, 1), by Park and Miller's generator. */
function uniform() {
  let state = 20260101;
  return () => {
    state = (state * 16807) % 2147483647;
    return state / 2147483647;
  };
}

/** Gives the graph, and a function that runs it on its next block. `missing` is the share of readings that are NaN. */
export function feed(spec, { rate = RATE, channels = 1, frames = BLOCK, jittered = false, missing = 0 } = {}) {
  const graph = createGraph(spec, { rate, channels });
  const random = uniform();
  const channel = () => Float64Array.from({ length: frames }, () => (random() < missing ? NaN : random() - 0.5));
  const blocks = Array.from({ length: BLOCKS }, () =>
    Object.fromEntries(
      Object.entries(graph.inputs).map(([name, { channels }]) => [name, Array.from({ length: channels }, channel)]),
    ),
  );
  const jitter = Float64Array.from(
    { length: BLOCKS * frames },
    (_, index) => ((index % frames) + 0.4 * random()) / rate,
  );
  const options = { frames, time: jittered ? new Float64Array(frames) : undefined };
  let count = 0;
  const run = () => {
    const [start, first] = [(count * frames) / rate, (count % BLOCKS) * frames];
    if (jittered) for (let frame = 0; frame < frames; frame++) options.time[frame] = start + jitter[first + frame];
    graph.process(blocks[count++ % BLOCKS], options);
  };
  return { graph, run };
}

/** The best nanoseconds for one call of `work`, over runs of at least a millisecond. */
export function fastest(work, milliseconds) {
  let [best, calls] = [Infinity, 1];
  for (const end = performance.now() + milliseconds; performance.now() < end || best === Infinity; ) {
    const start = performance.now();
    for (let call = 0; call < calls; call++) work();
    const elapsed = performance.now() - start;
    if (elapsed >= 1) best = Math.min(best, (1e6 * elapsed) / calls);
    else calls *= 2;
  }
  return best;
}
