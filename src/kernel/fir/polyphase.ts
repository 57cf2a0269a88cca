import { times } from "../../math/scalar.js";
import type { Kernel } from "../assemble.js";
import { History } from "../history.js";
import { concatenate, type FilterRunner, partOf, type RunnerState } from "../runner.js";
import {
  advance,
  bytesOf,
  eachStep,
  exported,
  get,
  i32,
  int,
  plus,
  repeat,
  SAMPLE_BYTES,
  SCALAR,
  set,
  VECTOR,
  VECTOR_BYTES,
} from "../wat.js";
import { addressOf, type Planar, type Workspace } from "../workspace.js";

type Resample = (
  count: number,
  output: number,
  samples: number,
  tick: number,
  branches: number,
  length: number,
  up: number,
  down: number,
) => void;

const ACCUMULATORS = 4;
const STEP = ACCUMULATORS * VECTOR.f64.lanes;

/**
 * Inserting `up − 1` zeros after each sample, filtering, and keeping every `down`th result, with no work spent on the
 * zeros or on what is dropped. A tick is one sample at the rate in between.
 */
export class Polyphase {
  /** How many input samples one output reads. */
  readonly length: number;
  readonly #branches: number;
  readonly #resample: Resample;

  constructor(
    workspace: Workspace,
    taps: readonly number[],
    readonly up: number,
    readonly down: number,
  ) {
    const length = Math.ceil(taps.length / up / STEP) * STEP;
    const branch = (phase: number): number[] => times(length, (index) => taps[phase + (length - 1 - index) * up] ?? 0);
    this.length = length;
    this.#branches = workspace.hold(times(up, branch).flat()).address;
    this.#resample = workspace.instance(polyphaseKernel).resample;
  }

  /** Writes `count` outputs from `tick` on. The `length` samples at `samples` end with the input at tick 0. */
  run(count: number, output: number, samples: number, tick: number): void {
    this.#resample(count, output, samples, tick, this.#branches, this.length, this.up, this.down);
  }
}

const polyphaseKernel: Kernel<{ resample: Resample }> = {
  key: "polyphase",
  source() {
    const { add, mul, load, zero } = VECTOR.f64;
    const totals = times(ACCUMULATORS, (index) => `total${index}`);
    const product = (offset: number): string =>
      mul(load(plus("weights", "at"), offset), load(plus("window", "at"), offset));
    const lane = (index: number): string => `(f64x2.extract_lane ${index} ${get(totals[0])})`;
    return exported(
      "resample",
      {
        params: ["count", "output", "samples", "tick", "branches", "length", "up", "down"],
        locals: { i32: ["done", "at", "end", "weights", "window"], v128: totals },
      },
      set("end", bytesOf("length")),
      eachStep(
        "done",
        1,
        "count",
        set("window", plus("samples", bytesOf(i32("div_u", "tick", "up")))),
        set("weights", plus("branches", i32("mul", "end", i32("rem_u", "tick", "up")))),
        ...totals.map((total) => set(total, zero)),
        set("at", int(0)),
        eachStep(
          "at",
          STEP * SAMPLE_BYTES,
          "end",
          repeat(ACCUMULATORS, (index) => set(totals[index], add(get(totals[index]), product(index * VECTOR_BYTES)))),
        ),
        set(totals[0], totals.map(get).reduce(add)),
        SCALAR.f64.store(plus("output", bytesOf("done")), SCALAR.f64.add(lane(0), lane(1))),
        advance("tick", "down"),
      ),
    );
  },
};

/** The most input frames taken at once, which keeps ticks within 32 bits. */
const INPUT_STEP = 256;

/** Runs a `Polyphase` on every channel. It appends to its output from `written`, which the caller clears for each block. */
export class PolyphaseRunner implements FilterRunner {
  written = 0;
  readonly #polyphase: Polyphase;
  readonly #histories: History[];
  /** When the next output is due, counted from the next input. */
  #tick = 0;

  constructor(workspace: Workspace, polyphase: Polyphase, channels: number) {
    this.#polyphase = polyphase;
    this.#histories = times(channels, () => new History(workspace, polyphase.length - 1, INPUT_STEP));
  }

  process(input: Planar, output: Planar, from: number, to: number): void {
    const { up, down, length } = this.#polyphase;
    for (; from < to; from += INPUT_STEP) {
      const frames = Math.min(INPUT_STEP, to - from);
      const count = ((frames * up - this.#tick + down - 1) / down) | 0;
      for (let channel = 0; channel < this.#histories.length; channel++) {
        const history = this.#histories[channel];
        history.append(addressOf(input, channel, from), frames);
        this.#polyphase.run(
          count,
          addressOf(output, channel, this.written),
          history.addressOfLast(frames + length - 1),
          this.#tick,
        );
      }
      this.written += count;
      this.#tick += count * down - frames * up;
    }
  }

  settle(channel: number, level: number): void {
    this.#histories[channel].kept.fill(level);
  }

  snapshot(): RunnerState {
    return { memory: concatenate(this.#histories.map(({ kept }) => kept)), position: Float64Array.of(this.#tick) };
  }

  restore({ memory, position }: RunnerState): void {
    for (const [channel, { kept }] of this.#histories.entries())
      kept.set(partOf(memory, channel, this.#histories.length));
    this.#tick = (position[0] >>> 0) % this.#polyphase.down;
  }
}
