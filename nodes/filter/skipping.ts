import type { NodeContext } from "../../src/graph/node.js";
import type { FilterRunner, RunnerState } from "../../src/kernel/runner.js";
import type { Planar } from "../../src/kernel/wasm/workspace.js";
import { concatenate, partOf, times } from "../../src/math/arrays.js";

/**
 * Filters only the good samples, and leaves a gap in the output for each gap in the input. Channels then advance at
 * different paces, so each has a runner of its own.
 */
export class SkippingRunner implements FilterRunner {
  readonly #runners: FilterRunner[];
  readonly #packed: Planar;
  readonly #filtered: Planar;
  /** A gap comes out one latency after it went in. These are rings, with 1 for a gap. */
  readonly #gaps: Float64Array[];
  /** Each channel's last output, which is repeated while its input is missing. */
  readonly #lastOutput: Float64Array;
  #cursor = 0;

  constructor({ workspace, channels, capacity }: NodeContext, latency: number, createMonoRunner: () => FilterRunner) {
    this.#runners = times(channels, createMonoRunner);
    this.#packed = workspace.planar(1, capacity);
    this.#filtered = workspace.planar(1, capacity);
    this.#gaps = times(channels, () => new Float64Array(latency + 1));
    this.#lastOutput = new Float64Array(channels);
  }

  process(input: Planar, output: Planar, from: number, to: number): void {
    const packed = this.#packed.channels[0];
    const filtered = this.#filtered.channels[0];
    const span = this.#gaps[0].length;
    for (let channel = 0; channel < this.#runners.length; channel++) {
      const samples = input.channels[channel];
      const gaps = this.#gaps[channel];
      let count = 0;
      for (let frame = from; frame < to; frame++) if (Number.isFinite(samples[frame])) packed[count++] = samples[frame];
      this.#runners[channel].process(this.#packed, this.#filtered, 0, count);

      for (let frame = from, next = 0, cursor = this.#cursor; frame < to; frame++) {
        const isGood = Number.isFinite(samples[frame]);
        if (isGood) this.#lastOutput[channel] = filtered[next++];
        gaps[cursor] = isGood ? 0 : 1;
        cursor = (cursor + 1) % span;
        output.channels[channel][frame] = gaps[cursor] ? Number.NaN : this.#lastOutput[channel];
      }
    }
    this.#cursor = (this.#cursor + to - from) % span;
  }

  settle(channel: number, level: number): void {
    this.#runners[channel].settle(0, level);
  }

  snapshot(): RunnerState & { gaps: Float64Array; lastOutput: Float64Array } {
    const states = this.#runners.map((runner) => runner.snapshot());
    return {
      memory: concatenate(states.map(({ memory }) => memory)),
      position: concatenate(states.map(({ position }) => position)),
      gaps: concatenate(this.#gaps.flatMap((ring) => [ring.subarray(this.#cursor), ring.subarray(0, this.#cursor)])),
      lastOutput: this.#lastOutput,
    };
  }

  restore({ memory, position, gaps, lastOutput }: ReturnType<SkippingRunner["snapshot"]>): void {
    const count = this.#runners.length;
    for (const [channel, runner] of this.#runners.entries()) {
      runner.restore({ memory: partOf(memory, channel, count), position: partOf(position, channel, count) });
      this.#gaps[channel].set(partOf(gaps, channel, count));
    }
    this.#lastOutput.set(lastOutput);
    this.#cursor = 0;
  }
}
