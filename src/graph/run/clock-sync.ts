import type { Workspace } from "../../kernel/wasm/workspace.js";
import { concatenate } from "../../math/arrays.js";
import type { NodeState } from "../node.js";
import { type CopyFrames, frameCopier, type Wire } from "./wire.js";

/**
 * Puts wires of one rate on one clock. A branch that went down in rate and up again gives its frames in bursts, some of
 * them early. Those wait here for the other branches.
 */
export class ClockSync {
  readonly outputs: Wire[];
  /** For each output: how many frames at its start went out in the last block, and how many wait behind them. */
  #given = 0;
  readonly #waiting: Float64Array;
  readonly #times: Float64Array[];
  readonly #copy: CopyFrames;
  /** The most frames by which any branch can be ahead of the others. */
  readonly #maxWaiting: number;

  constructor(
    workspace: Workspace,
    readonly inputs: readonly Wire[],
  ) {
    this.#maxWaiting = Math.max(...inputs.map(({ clock }) => clock.burst));
    const capacity = Math.max(...inputs.map(({ clock }) => clock.capacity)) + this.#maxWaiting;
    const countAfter = (graphFrames: number): number =>
      Math.min(...inputs.map(({ clock }) => clock.countAfter(graphFrames)));
    const clock = { ...inputs[0].clock, capacity, burst: this.#maxWaiting, countAfter };
    this.outputs = inputs.map((wire) => wire.twin(workspace, clock));
    this.#waiting = new Float64Array(inputs.length);
    this.#times = inputs.map(() => new Float64Array(capacity));
    this.#copy = frameCopier(workspace);
  }

  propagateLatency(): void {
    for (const [index, output] of this.outputs.entries()) output.latency = this.inputs[index].latency;
  }

  run(): void {
    const { inputs, outputs } = this;
    let ready = outputs[0].clock.capacity;
    for (let index = 0; index < inputs.length; index++) {
      const { frames, time } = inputs[index];
      const waiting = this.#waiting[index] | 0;
      const times = this.#times[index];
      this.#copy(outputs[index], this.#given, outputs[index], 0, waiting);
      this.#copy(inputs[index], 0, outputs[index], waiting, frames);
      times.copyWithin(0, this.#given, this.#given + waiting);
      if (time) for (let frame = 0; frame < frames; frame++) times[waiting + frame] = time[frame];
      outputs[index].time = time && times;
      this.#waiting[index] += frames;
      ready = Math.min(ready, waiting + frames);
    }
    for (let index = 0; index < outputs.length; index++) {
      outputs[index].frames = ready;
      this.#waiting[index] -= ready;
    }
    this.#given = ready;
  }

  snapshot(): NodeState {
    const queues = this.outputs.flatMap(({ channels }, index) =>
      [...channels, this.#times[index]].map((samples) => {
        const queue = new Float64Array(this.#maxWaiting);
        queue.set(samples.subarray(this.#given, this.#given + this.#waiting[index]));
        return queue;
      }),
    );
    return { waiting: this.#waiting.slice(), queues: concatenate(queues) };
  }

  /** Restores the queues, or empties them if there is no state. */
  restore(state?: NodeState): void {
    this.#given = 0;
    this.#waiting.fill(0);
    if (!state) return;
    this.#waiting.set(state.waiting.map((count) => Math.min(this.#maxWaiting, Math.max(0, count | 0))));
    const arrays = this.outputs.flatMap(({ channels }, index) => [...channels, this.#times[index]]);
    for (const [index, samples] of arrays.entries()) {
      samples.set(state.queues.subarray(index * this.#maxWaiting, (index + 1) * this.#maxWaiting));
    }
  }
}
