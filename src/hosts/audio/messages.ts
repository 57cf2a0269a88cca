/** What passes between an audio node and its processor on the audio thread. */
import type { Patch } from "../../graph/graph.js";
import type { GraphEvent } from "../../graph/run/slot.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import type { Prepared } from "../../kernel/memo.js";

export const PROCESSOR_NAME = "tapline";

export interface Programme {
  spec: AnyGraphSpec;
  channels: number;
  roundoff: boolean;
  /** Its designs and compiled kernels. */
  prepared: Prepared;
}

export interface ProcessorOptions extends Programme {
  /** How many frames of input and output to keep for `drain`. */
  keptFrames: number;
}

export type Command =
  | { type: "update"; patches: Readonly<Record<string, Patch>>; prepared: Prepared }
  | ({ type: "replace" } & Programme)
  | { type: "stats" | "drain" | "dispose" };

/** What has gone in and come out since the last time. */
export interface Drained {
  input: Float32Array[];
  output: Float32Array[];
  /** Frames that were overwritten before they were fetched. */
  lost: number;
}

export type Report =
  | { type: "done"; id: number; result?: unknown }
  | { type: "failed"; id?: number; message: string }
  | { type: "event"; event: GraphEvent };
