/** What passes between `tapline live` and its audio thread. The graph's edits go by a port of their own. */
import type { GraphStats } from "../../graph/stats.js";
import type { Port, Programme } from "../audio/messages.js";
import type { DeviceNames } from "./drivers/choose.js";
import type { Device, Direction, DriverName } from "./drivers/driver.js";
import type { OutputStatus } from "./output.js";

export interface Start {
  programme: Programme;
  outputChannels: number;
  port: Port;
  rate: number;
  latencySeconds: number;
  /** The input, if it is not a microphone. */
  file: Float32Array[] | undefined;
  /** After how many frames to stop. */
  frames: number;
}

export type Request =
  | { type: "list"; driver: DriverName | undefined }
  | { type: "choose"; driver: DriverName | undefined; names: DeviceNames }
  | ({ type: "start" } & Start)
  | { type: "stop" };

export type DeviceList = { driver: string } & Record<Direction, Device[]>;

export interface Chosen extends Partial<Record<Direction, Device>> {
  driver: string;
  warning: string | undefined;
  /** That of the loudspeaker, or else of the microphone. */
  rate: number | undefined;
}

/** What has gone in and come out since the last one, and how the run stands. */
export interface Progress extends OutputStatus {
  input: Float32Array[];
  output: Float32Array[];
  /** Undefined if the graph has failed. */
  stats: GraphStats | undefined;
  isStarting: boolean;
}

/** Each request but `stop` ends in `done` or `failed`. */
export type Reply =
  | { type: "progress"; progress: Progress }
  | { type: "done"; result: unknown }
  | { type: "failed"; message: string; isRunError: boolean };
