// Work as it comes in the field: jittered stamps, many axes, chains of nodes, single frames and live edits.
import { execFileSync } from "node:child_process";
import { fastest, feed } from "../feed.js";
import { BLOCK, printSlowdown, printTimes } from "../measure.js";
import { timeScipy, timeSensorsInC, timeSoxr } from "../outside.js";

/** Nanoseconds a frame, or with `edit`, for one edit of that key of the design and one block. */
function measure({ nodes, edit, ...options }) {
  const { graph, run } = feed({ nodes }, options);
  if (!edit) return fastest(run, 1000) / (options.frames ?? BLOCK);
  let count = 0;
  return fastest(() => {
    graph.update("filter", { design: { [edit]: 1000 + (count++ % 2000) } });
    run();
  }, 1000);
}

/** Each row gets a process of its own, so that what V8 learnt from one does not slow the next. */
function timeOf(nodes, options = {}) {
  const job = JSON.stringify({ nodes: [nodes].flat(), ...options });
  return Number(execFileSync(process.execPath, [...process.execArgv, process.argv[1], job]));
}

function printRows() {
  const c = timeSensorsInC();
  const unit = ["an order-8 cascade in C", c?.cascade];
  const median = (window) => ["SciPy's median_filter", timeScipy(`ndimage.median_filter(x[0], ${window})`)];
  const sensor = (channels) => ({ rate: 100, channels, jittered: true });
  const filter = (design) => ({ type: "filter", design });
  const bands = Array.from({ length: 10 }, (_, band) => ({
    method: "peak",
    frequency: 31 * 2 ** band,
    gainDb: band - 4.5,
  }));
  const elliptic = filter({ method: "elliptic", order: 8, cutoff: 4800, rippleDb: 0.5, attenuationDb: 70 });
  const savgol = { type: "savgol", window: 51, degree: 3 };
  const kalman = { type: "kalman", model: { preset: "constant-velocity" } };
  const whittaker = { type: "whittaker", lambda: 1600 };
  const lattice = [
    { type: "delay", samples: 1 },
    { type: "rls-lattice", taps: 32, from: { primary: "in", reference: "delay" } },
  ];
  const row = (title, [peer, theirs], goal, nodes, options) => {
    const times = { tapline: timeOf(nodes, options), [peer]: theirs };
    printTimes(title, times, options?.edit ? "ns" : "ns per frame");
    if (theirs) printSlowdown(times, peer, goal);
    else console.log(`  ${peer} could not be run, so there is no ratio`);
  };

  row("savgol of 51, jittered stamps", ["C", c?.savgol], 2, savgol, sensor(1));
  row("savgol of 51, jittered stamps, 9 axes", ["C", c?.savgol9], 2, savgol, sensor(9));
  row("kalman at constant velocity, jittered stamps, 9 axes", ["C", c?.kalman9], 4, kalman, sensor(9));
  row("whittaker, even steps", unit, 10, whittaker);
  row("whittaker, jittered stamps, 9 axes", unit, 150, whittaker, sensor(9));
  for (const window of [11, 1001])
    row(`moving-median of ${window}`, median(window), 1, { type: "moving-median", window });
  row("hampel of 501", median(501), 4, { type: "hampel", window: 501 });
  row("order-8 IIR", unit, 1, elliptic);
  row("order-8 IIR, one frame a call", unit, 30, elliptic, { frames: 1 });
  row(
    "ten bands as ten nodes",
    ["one node", timeOf(filter({ method: "cascade", designs: bands }))],
    1.15,
    bands.map(filter),
  );
  row("an edit of a peak, and a block", unit, 8000, filter(bands[5]), { edit: "frequency" });
  row("an edit of an order-8 elliptic, and a block", unit, 60000, elliptic, { edit: "cutoff" });
  row(
    "resample from 44.1 to 48 kHz",
    ["soxr in f32", timeSoxr(44100, 48000)],
    2,
    { type: "resample", rate: 48000 },
    { rate: 44100 },
  );
  row("decimate by 8", ["SciPy's resample_poly", timeScipy("signal.resample_poly(x[0], 1, 8)")], 0.75, {
    type: "decimate",
    factor: 8,
  });
  row("rls-lattice of 32 taps", unit, 80, lattice);
}

if (process.argv[2]) console.log(measure(JSON.parse(process.argv[2])));
else printRows();
