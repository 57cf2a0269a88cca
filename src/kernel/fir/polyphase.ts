import { concatenate, partOf, times } from "../../math/arrays.js";
import { History } from "../buffers/history.js";
import type { FilterRunner, RunnerState } from "../runner.js";
import type { Kernel } from "../wasm/assemble.js";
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
} from "../wasm/wat.js";
import { addressOf, type Planar, type Workspace } from "../wasm/workspace.js";

type Resample = (
  count: number,
  output: number,
  samples: number,
  tick: number,
  branches: number,
  up: number,
  down: number,
) => void;

const ACCUMULATORS = 4;
const STEP = ACCUMULATORS * VECTOR.f64.lanes;

/** Each branch is described by four 32-bit numbers, at these offsets in bytes. The last is spare. */
const BRANCH = { weights: 0, skipped: 4, end: 8, size: 16 };

/** A filter with a change of rate by `up` over `down`. */
export interface RateKernel {
  readonly up: number;
  readonly down: number;
  /** How many input samples one output reads. */
  readonly length: number;
  /** Writes `count` outputs from `tick` on. The `length` samples at `samples` end with the input at tick 0. */
  run(count: number, output: number, samples: number, tick: number): void;
}

/**
 * A polyphase FIR resampler. It is equivalent to inserting `up − 1` zeros after each sample, filtering, and keeping
 * every `down`th result, but spends no work on the zeros or on what is dropped. A tick is one sample at the raised
 * rate, and the output at tick t is
 *
 *   Σₖ taps[t mod up + k·up] · x[⌊t / up⌋ − k]
 *
 * Taps of 0 at the ends of a branch are skipped too. When a half-band filter doubles the rate, one of its branches has
 * a single tap that is not 0.
 */
export class Polyphase implements RateKernel {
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
    const branches = times(up, (phase) => times(length, (index) => taps[phase + (length - 1 - index) * up] ?? 0));
    const weights = workspace.hold(branches.flat()).address;
    const entries = branches.flatMap((branch, phase) => {
      const first = Math.max(
        0,
        branch.findIndex((tap) => tap !== 0),
      );
      const from = first - (first % STEP);
      const to = Math.ceil((branch.findLastIndex((tap) => tap !== 0) + 1) / STEP) * STEP;
      return [weights + (phase * length + from) * SAMPLE_BYTES, from * SAMPLE_BYTES, (to - from) * SAMPLE_BYTES, 0];
    });
    this.length = length;
    this.#branches = workspace.allocate((up * BRANCH.size) / SAMPLE_BYTES).address;
    new Int32Array(workspace.doubles.buffer, this.#branches).set(entries);
    this.#resample = workspace.instance(polyphaseKernel).resample;
  }

  run(count: number, output: number, samples: number, tick: number): void {
    this.#resample(count, output, samples, tick, this.#branches, this.up, this.down);
  }
}

const polyphaseKernel: Kernel<{ resample: Resample }> = {
  key: "polyphase",
  source() {
    const { add, mul, load, zero } = VECTOR.f64;
    const totals = times(ACCUMULATORS, (index) => `total${index}`);
    const product = (offset: number): string =>
      mul(load(plus("weights", "at"), offset), load(plus("window", "at"), offset));
    const field = (offset: number): string => `(i32.load offset=${offset} ${get("branch")})`;
    const lane = (index: number): string => `(f64x2.extract_lane ${index} ${get(totals[0])})`;
    return exported(
      "resample",
      {
        params: ["count", "output", "samples", "tick", "branches", "up", "down"],
        locals: { i32: ["done", "at", "end", "branch", "weights", "window"], v128: totals },
      },
      eachStep(
        "done",
        1,
        "count",
        set("branch", plus("branches", i32("mul", i32("rem_u", "tick", "up"), BRANCH.size))),
        set("window", plus(plus("samples", field(BRANCH.skipped)), bytesOf(i32("div_u", "tick", "up")))),
        set("weights", field(BRANCH.weights)),
        set("end", field(BRANCH.end)),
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
export const INPUT_STEP = 256;

/** Runs a `RateKernel` on every channel. It appends to its output from `written`, which the caller clears for each block. */
export class PolyphaseRunner implements FilterRunner {
  written = 0;
  readonly #polyphase: RateKernel;
  readonly #histories: History[];
  /** The tick at which the next output is due, counted from the next input. */
  #tick = 0;

  constructor(workspace: Workspace, polyphase: RateKernel, channels: number) {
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
