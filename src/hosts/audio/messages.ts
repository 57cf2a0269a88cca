/** What passes between a `RemoteGraph` and the `AudioThreadGraph` that plays it. */
import type { Patch } from "../../graph/graph.js";
import type { GraphEvent } from "../../graph/run/node-runtime.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import type { Prepared } from "../../kernel/wasm/cache.js";

export const PROCESSOR_NAME = "tapline";

export interface Programme {
  spec: AnyGraphSpec;
  channels: number;
  roundoff: boolean;
  /** Its designs and compiled kernels. */
  prepared: Prepared;
}

export type Command =
  | { type: "update"; patches: Readonly<Record<string, Patch>>; prepared: Prepared }
  | ({ type: "replace" } & Programme)
  | { type: "stats" | "dispose" };

export type Report =
  | { type: "done"; id: number; result?: unknown }
  | { type: "failed"; id?: number; message: string }
  | { type: "event"; event: GraphEvent };

/** What the message ports of browsers and of Node.js have in common. */
export type Port = Pick<MessagePort, "onmessage" | "postMessage">;
