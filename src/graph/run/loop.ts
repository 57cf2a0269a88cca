import type { Workspace } from "../../kernel/wasm/workspace.js";
import type { NodeRuntime } from "./node-runtime.js";
import { type CopyFrames, frameCopier, type Wire } from "./wire.js";

/** A signal that crosses a loop's edge. It is a whole block outside the loop, and one slice of that block inside. */
export interface Crossing {
  outside: Wire;
  inside: Wire;
}

/** Runs the nodes of a feedback loop in slices no longer than its shortest delay, which makes the feedback exact. */
export class Loop {
  readonly #copy: CopyFrames;
  /** The time stamps of the current slice. */
  readonly #sliceTime: Float64Array;

  constructor(
    workspace: Workspace,
    /** Sets how many frames there are, and their time stamps. */
    readonly clockWire: Wire,
    readonly entries: readonly Crossing[],
    readonly delays: readonly NodeRuntime[],
    readonly others: readonly NodeRuntime[],
    readonly exits: readonly Crossing[],
  ) {
    this.#copy = frameCopier(workspace);
    this.#sliceTime = new Float64Array(clockWire.clock.capacity);
  }

  /** Latency inside a loop adds to the loop's delay, so it is not compensated. */
  propagateLatency(): void {
    for (const { outside, inside } of this.entries) inside.latency = outside.latency;
    for (const delay of this.delays) delay.propagateLatency(this.clockWire.latency);
    for (const runtime of this.others) runtime.propagateLatency();
    for (const { outside, inside } of this.exits) outside.latency = inside.latency;
  }

  restart(keepsCounts: boolean): void {
    for (const runtime of [...this.delays, ...this.others]) runtime.restart(keepsCounts);
    this.propagateLatency();
  }

  run(): void {
    const { frames, time } = this.clockWire;
    const longest = this.#shortestDelay();
    for (let start = 0; start < frames; start += longest) this.#runSlice(start, Math.min(longest, frames - start));
    for (let index = 0; index < this.exits.length; index++) {
      this.exits[index].outside.frames = frames;
      this.exits[index].outside.time = time;
    }
  }

  #runSlice(start: number, frames: number): void {
    const { entries, delays, others, exits } = this;
    const { time } = this.clockWire;
    if (time) for (let frame = 0; frame < frames; frame++) this.#sliceTime[frame] = time[start + frame];
    const sliceTime = time && this.#sliceTime;
    for (let index = 0; index < entries.length; index++) {
      const { outside, inside } = entries[index];
      this.#copy(outside, start, inside, 0, frames);
      inside.frames = frames;
      inside.time = sliceTime;
    }
    for (let index = 0; index < delays.length; index++) delays[index].readAhead(frames, sliceTime);
    for (let index = 0; index < others.length; index++) others[index].run();
    for (let index = 0; index < delays.length; index++) delays[index].writeBack(frames);
    for (let index = 0; index < exits.length; index++)
      this.#copy(exits[index].inside, 0, exits[index].outside, start, frames);
  }

  #shortestDelay(): number {
    let shortest = this.clockWire.clock.capacity;
    for (let index = 0; index < this.delays.length; index++) {
      const { instances } = this.delays[index];
      for (let instance = 0; instance < instances.length; instance++)
        shortest = Math.min(shortest, instances[instance].processor.feedback?.frames ?? 1);
    }
    return shortest;
  }
}
