export { TaplineError } from "./check/error.js";
export { createFilter } from "./create-filter.js";
export { createGraph, type GraphSpec, type NodeSpec } from "./create-graph.js";
export type { Graph, NodeInfo, Outputs, Patch, ResponseOptions } from "./graph/graph.js";
export {
  defineNode,
  type NodeContext,
  type NodeDefinition,
  type NodeState,
  type Processor,
  type Signal,
  type SignalFormat,
} from "./graph/node.js";
export type { GraphOptions } from "./graph/options.js";
export type { Inputs, ProcessOptions, Samples } from "./graph/run/intake.js";
export type { Probe } from "./graph/run/probe.js";
export type { GraphEvent } from "./graph/run/slot.js";
export type { Snapshot } from "./graph/snapshot.js";
export type { GraphStats, NodeStats } from "./graph/stats.js";
export { type FilterOptions, filter, filtfilt } from "./whole-array.js";
