import { nlms, rls } from "digital-filter";
import { createGraph } from "tapline";
import { BLOCK, noise, printSpeedup, printTimes, RATE, race, time } from "../measure.js";

/** Takes a block of the reference, and gives the estimate of a fixed primary. */
function tapline(node) {
  const graph = createGraph(
    {
      inputs: { primary: {}, reference: {} },
      nodes: [{ id: "filter", from: { primary: "primary", reference: "reference" }, ...node }],
      outputs: { out: "filter.estimate" },
    },
    { rate: RATE },
  );
  const inputs = { primary: [PRIMARY], reference: [] };
  return (block) => {
    inputs.reference = block;
    return graph.process(inputs).out;
  };
}

const [PRIMARY] = noise(1, BLOCK, 99);
const peer = (filter, params) => (block) => [filter(block[0], PRIMARY, params)];

const nlmsTimes = race({
  tapline: tapline({ type: "nlms", taps: 256, step: 0.5, floor: 1e-3 }),
  "digital-filter": peer(nlms, { order: 256, mu: 0.5, eps: 0.256 }),
});
printTimes("NLMS, 256 taps", nlmsTimes);
printSpeedup(nlmsTimes, 4);

// The two guard against wind-up in different ways, so their starts differ a little. A floor of 0 costs the same as any.
const rlsTimes = race(
  {
    tapline: tapline({ type: "rls", taps: 32, forgetting: 0.999, floor: 0 }),
    "digital-filter": peer(rls, { order: 32, lambda: 0.999 }),
  },
  { tolerance: 1e-2 },
);
printTimes("RLS, 32 taps", rlsTimes);
printSpeedup(rlsTimes, 2);

for (const [taps, types] of [
  [32, ["nlms", "rls", "rls-lattice", "fast-rls", "gradient-lattice"]],
  [2048, ["nlms", "frequency-nlms"]],
]) {
  const blocks = Array.from({ length: 32 }, (_, index) => noise(1, BLOCK, index + 1));
  const tasks = types
    .map((type) => [type, tapline({ type, taps })])
    .map(([type, run]) => [type, () => blocks.forEach(run)]);
  printTimes(`our own filters, ${taps} taps`, time(Object.fromEntries(tasks), blocks.length * BLOCK, { rounds: 3 }));
}
