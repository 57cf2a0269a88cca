import { concatenate, partOf, times } from "../../math/arrays.js";
import { History } from "../buffers/history.js";
import type { FilterRunner, RunnerState } from "../runner.js";
import { addressOf, type Planar, type Workspace } from "../wasm/workspace.js";

/** The most input frames taken at once. With `MAX_TERM`, it keeps ticks within 32 bits. */
export const INPUT_STEP = 256;
/** The most that `up` or `down` may be. */
export const MAX_TERM = 2 ** 20;
/** Outputs are counted in cycles of this many, for a kernel that works in partitions. */
export const OUTPUT_CYCLE = 32;

/** A run of outputs of one channel. */
export interface OutputRun {
  channel: number;
  count: number;
  /** The address to write to, and that of the input sample at tick 0. Earlier inputs lie before it. */
  output: number;
  origin: number;
  /** The first output's tick, and its place in `OUTPUT_CYCLE`. */
  tick: number;
  place: number;
}

/** A filter with a change of rate by `up` over `down`. An input sample lasts `up` ticks, and an output `down`. */
export interface RateKernel {
  readonly up: number;
  readonly down: number;
  /** How many samples it reads before the newest that an output depends on. */
  readonly reach: number;
  /** How many it may read after that one. They must be finite, and do not change the result. */
  readonly overrun?: number;
  run(outputs: Readonly<OutputRun>): void;
  /** Drops whatever it has worked out from past input, which has been rewritten. */
  forget?(): void;
}

/** Runs a `RateKernel` on every channel. It appends to its output from `written`, which the caller clears for each block. */
export class RateRunner implements FilterRunner {
  written = 0;
  readonly #kernel: RateKernel;
  readonly #histories: History[];
  /** Its tick is that at which the next output is due, counted from the next input. */
  readonly #next: OutputRun = { channel: 0, count: 0, output: 0, origin: 0, tick: 0, place: 0 };

  constructor(workspace: Workspace, kernel: RateKernel, channels: number) {
    this.#kernel = kernel;
    this.#histories = times(channels, () => new History(workspace, kernel.reach, INPUT_STEP, "f64", kernel.overrun));
  }

  process(input: Planar, output: Planar, from: number, to: number): void {
    const { up, down } = this.#kernel;
    const next = this.#next;
    for (; from < to; from += INPUT_STEP) {
      const frames = Math.min(INPUT_STEP, to - from);
      next.count = ((frames * up - next.tick + down - 1) / down) | 0;
      for (let channel = 0; channel < this.#histories.length; channel++) {
        const history = this.#histories[channel];
        history.append(addressOf(input, channel, from), frames);
        next.channel = channel;
        next.output = addressOf(output, channel, this.written);
        next.origin = history.addressOfLast(frames);
        if (next.count > 0) this.#kernel.run(next);
      }
      this.written += next.count;
      next.tick += next.count * down - frames * up;
      next.place = (next.place + next.count) % OUTPUT_CYCLE;
    }
  }

  settle(channel: number, level: number): void {
    this.#histories[channel].kept.fill(level);
    this.#kernel.forget?.();
  }

  snapshot(): RunnerState {
    const { tick, place } = this.#next;
    return { memory: concatenate(this.#histories.map(({ kept }) => kept)), position: Float64Array.of(tick, place) };
  }

  restore({ memory, position }: RunnerState): void {
    for (const [channel, { kept }] of this.#histories.entries())
      kept.set(partOf(memory, channel, this.#histories.length));
    this.#next.tick = (position[0] >>> 0) % this.#kernel.down;
    this.#next.place = (position[1] >>> 0) % OUTPUT_CYCLE;
    this.#kernel.forget?.();
  }
}
