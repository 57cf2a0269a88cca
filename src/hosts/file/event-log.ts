import type { GraphEvent } from "../../graph/run/node-runtime.js";
import type { TimeCells } from "../../io/table/time-cells.js";
import { openSink, type Sink } from "./sink.js";

/** Writes a run's events as JSON Lines. A `time` is written as the table's own time column would have it. */
export class EventLog {
  readonly sink: Sink;
  #lines = "";

  /** `shift` is what has been added to the table's times to go on from a checkpoint. */
  constructor(
    path: string,
    readonly cells: TimeCells | undefined,
    readonly shift = 0,
  ) {
    this.sink = openSink(path);
  }

  add(event: GraphEvent): void {
    const { node, type, frame, ...details } = event;
    if (this.cells && typeof details.time === "number" && Number.isFinite(details.time)) {
      const cell = this.cells.format(details.time - this.shift);
      details.time = String(Number(cell)) === cell ? Number(cell) : cell;
    }
    this.#lines += `${JSON.stringify({ node, type, frame, ...details })}\n`;
  }

  /** Writes the events that have been added since the last call. */
  async write(): Promise<void> {
    const lines = this.#lines;
    this.#lines = "";
    if (lines) await this.sink.write(lines);
  }
}
