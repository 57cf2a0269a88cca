import type { Roundoff } from "../kernel/roundoff/meter.js";
import { sum } from "../math/arrays.js";
import type { Statistic } from "./node.js";
import type { NodeRuntime } from "./run/node-runtime.js";
import type { ProcessingStats } from "./timing.js";

export interface NodeStats {
  type: string;
  /** What this node adds, in frames at its output. */
  latencyFrames: number;
  /** Its part of the graph's load, from a sample of recent blocks. */
  load: number;
  /** Only when it is measured. */
  roundoff?: Roundoff;
  /** The node's own counts and figures, such as `missing` and `clipped`. */
  [name: string]: Statistic | Roundoff | undefined;
}

export interface GraphStats {
  /** Frames taken in. */
  frames: number;
  /** Calls of `process` that had frames. */
  blocks: number;
  latencyFrames: number;
  /** Processing time as a fraction of the signal's duration. 0 if the rate is unknown. */
  load: number;
  /** Blocks that took longer to process than they last. */
  deadlineMisses: number;
  processing: ProcessingStats;
  /** Input samples that were NaN or infinite. */
  missing: number;
  /** Samples that any node clipped. */
  clipped: number;
  nodes: Record<string, NodeStats>;
}

export function nodeStats({ environment, instance }: NodeRuntime, load: number): NodeStats {
  const { processor, roundoff, counts } = instance;
  return {
    type: environment.definition.type,
    latencyFrames: processor.latency ?? 0,
    load,
    ...counts,
    ...(roundoff?.hasRecords ? { roundoff: roundoff.report() } : {}),
    ...processor.stats?.(),
  };
}

/** What `combineStats` needs of a graph. */
interface Measured {
  stats(): GraphStats;
  readonly nodes: readonly { id: string; counters: readonly string[] }[];
}

/** For several streams through copies of one graph: counters are added, times are the worst, and the rest is the first's. */
export function combineStats(graphs: readonly Measured[]): GraphStats {
  const all = graphs.map((graph) => graph.stats());
  const [first] = all;
  const total = (key: "frames" | "blocks" | "deadlineMisses" | "missing" | "clipped"): number =>
    sum(all.map((stats) => stats[key]));
  const slowest = all.reduce((worst, stats) => (stats.processing.maxUs > worst.processing.maxUs ? stats : worst));
  const nodes = graphs[0].nodes.map(({ id, counters }) => {
    const totals = counters.map((name) => [name, sum(all.map(({ nodes }) => Number(nodes[id][name] ?? 0)))]);
    return [id, { ...first.nodes[id], ...Object.fromEntries(totals) }];
  });
  return {
    ...first,
    frames: total("frames"),
    blocks: total("blocks"),
    load: Math.max(...all.map(({ load }) => load)),
    deadlineMisses: total("deadlineMisses"),
    processing: slowest.processing,
    missing: total("missing"),
    clipped: total("clipped"),
    nodes: Object.fromEntries(nodes),
  };
}
