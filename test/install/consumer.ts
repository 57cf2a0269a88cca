// Compiled against the installed package. Each @ts-expect-error fails the build if its mistake is let through.
import { createGraph, defineNode, filter, type GraphSpec } from "tapline";
import { butterworth } from "tapline/design";
import { loadGraph } from "tapline/io";
import * as z from "zod";

const offset = defineNode({
  type: "offset",
  summary: "Adds a constant.",
  params: z.object({ by: z.number() }),
  create: ({ by }) => ({
    process(inputs, { out }, frames) {
      for (let n = 0; n < frames; n++) out.channels[0][n] = inputs.in.channels[0][n] + by;
    },
  }),
});

const graph = createGraph(
  { nodes: [{ type: "gain", gain: 2 }, { type: "offset", by: 1 }, { type: "merge" }] },
  { nodes: [offset] },
);
const { out } = graph.process({ in: [[3]] });
if (out[0][0] !== 7) throw new Error(`the graph gave ${out[0][0]}, not 7`);
if (createGraph(loadGraph("speech"), { rate: 48000 }).latency !== 63)
  throw new Error("the speech graph has another latency");
filter([1, 2], butterworth({ order: 2, cutoff: 5, rate: 100 }));

export function mistakes(): GraphSpec[] {
  // @ts-expect-error a parameter of a user's node has the wrong type
  createGraph({ nodes: [{ type: "offset", by: "1" }] }, { nodes: [offset] });
  // @ts-expect-error no such output
  graph.process({ in: [[3]] }).other;
  return [
    // @ts-expect-error no such node type
    { nodes: [{ type: "gian" }] },
    // @ts-expect-error no such parameter
    { nodes: [{ type: "gain", gian: 2 }] },
    // @ts-expect-error no such design parameter
    { nodes: [{ type: "filter", design: { method: "notch", frequency: 50, width: 2 } }] },
  ];
}
