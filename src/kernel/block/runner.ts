import { concatenate, partOf } from "../../math/arrays.js";
import { clamp } from "../../math/scalar.js";
import { flowNoise } from "../../structure/analysis/noise.js";
import { transferFunction } from "../../structure/analysis/signals.js";
import { valuesOfKind } from "../../structure/flow-graph.js";
import type { BlockRealisation } from "../../structure/forms/block.js";
import type { RunnerSetting } from "../create-runner.js";
import { FixedRunner } from "../fixed/runner.js";
import { flowReference, MeasuredRunner } from "../roundoff/meter.js";
import { RoundoffPredictor } from "../roundoff/predictor.js";
import type { FilterRunner, RunnerState } from "../runner.js";
import type { Planar } from "../wasm/workspace.js";
import { FloatBlockRunner } from "./float-runner.js";

/** `position` is how many inputs are pending. Each channel of `pending` and `ready` is padded to a block with zeros. */
export type BlockState = RunnerState & { pending: Float64Array; ready: Float64Array };

/** The runner of whole blocks. Its round-off is reported in f32 and in fixed point. */
function createStepRunner(realisation: BlockRealisation, setting: RunnerSetting, channels: number): FilterRunner {
  const { flow, arithmetic } = realisation;
  const { workspace, roundoff } = setting;
  const overflows = setting.counter("overflows");
  const runner =
    realisation.kind === "fixed"
      ? new FixedRunner(workspace, realisation.program, channels, overflows)
      : new FloatBlockRunner(workspace, flow, realisation.arithmetic, channels, overflows);
  if (!roundoff || arithmetic === "f64") return runner;
  const model = flowNoise(flow, realisation.kind === "fixed" ? realisation.program : realisation.arithmetic);
  roundoff.forecast = new RoundoffPredictor(model, arithmetic, overflows);
  return new MeasuredRunner(runner, channels, () => flowReference(flow, arithmetic), roundoff);
}

/**
 * Runs a block realisation on any number of frames. It gathers input into whole blocks, and releases their outputs at
 * an even pace: one for every `decimate` inputs. It appends to its output from `written`, which the caller clears.
 */
export class BlockRunner implements FilterRunner {
  readonly block: number;
  written = 0;
  readonly #realisation: BlockRealisation;
  readonly #steps: FilterRunner;
  readonly #decimate: number;
  /** Input that waits for its block to fill. */
  readonly #pending: Planar;
  /** The outputs of the blocks that the current call has completed. */
  readonly #fresh: Planar;
  /** Outputs of an earlier call that are not yet due. */
  readonly #ready: Planar;
  /** How many inputs are pending. The first block is zeros up to its last sample, which is the stream's first. */
  #filled: number;

  constructor(realisation: BlockRealisation, setting: RunnerSetting & { capacity: number }, channels: number) {
    const { flow } = realisation;
    const { workspace, capacity } = setting;
    this.block = valuesOfKind(flow, "input").length;
    this.#realisation = realisation;
    this.#steps = createStepRunner(realisation, setting, channels);
    this.#decimate = this.block / flow.outputs.length;
    this.#pending = workspace.planar(channels, capacity + this.block);
    this.#fresh = workspace.planar(channels, capacity + this.block);
    this.#ready = workspace.planar(channels, this.block);
    this.#filled = this.block - 1;
  }

  process(input: Planar, output: Planar, from: number, to: number): void {
    const { block, written } = this;
    const filled = this.#filled;
    const queued = this.#queued;
    const total = filled + to - from;
    const steps = Math.floor(total / block);
    const due = Math.floor(total / this.#decimate) - Math.floor(filled / this.#decimate);
    for (let channel = 0; channel < input.channels.length; channel++) {
      const source = input.channels[channel];
      const pending = this.#pending.channels[channel];
      for (let frame = from, at = filled; frame < to; frame++, at++) pending[at] = source[frame];
    }
    this.#steps.process(this.#pending, this.#fresh, 0, steps);
    this.#filled = total - steps * block;
    this.written += due;

    // The outputs form one queue, `ready` and then `fresh`. The first `due` leave it, and the rest become `ready`.
    const dueFromReady = Math.min(due, queued);
    const end = due + this.#queued;
    for (let channel = 0; channel < output.channels.length; channel++) {
      const target = output.channels[channel];
      const ready = this.#ready.channels[channel];
      const fresh = this.#fresh.channels[channel];
      for (let at = 0; at < dueFromReady; at++) target[written + at] = ready[at];
      for (let at = queued; at < due; at++) target[written + at] = fresh[at - queued];
      for (let at = due; at < end; at++) ready[at - due] = at < queued ? ready[at] : fresh[at - queued];
      this.#pending.channels[channel].copyWithin(0, steps * block, total);
    }
  }

  settle(channel: number, level: number): void {
    this.#steps.settle(channel, level);
    this.#pending.channels[channel].fill(level);
    this.#ready.channels[channel].fill(level * transferFunction(this.#realisation.single)(0).re);
  }

  snapshot(): BlockState {
    const padded = ({ channels }: Planar, count: number): Float64Array =>
      concatenate(channels.map((values) => values.slice(0, this.block).fill(0, count)));
    return {
      memory: this.#steps.snapshot().memory,
      position: Float64Array.of(this.#filled),
      pending: padded(this.#pending, this.#filled),
      ready: padded(this.#ready, this.#queued),
    };
  }

  restore({ memory, position, pending, ready }: BlockState): void {
    const count = this.#ready.channels.length;
    this.#steps.restore({ memory, position: Float64Array.of(0) });
    this.#filled = clamp(Math.trunc(position[0]) || 0, 0, this.block - 1);
    for (let channel = 0; channel < count; channel++) {
      this.#pending.channels[channel].set(partOf(pending, channel, count));
      this.#ready.channels[channel].set(partOf(ready, channel, count));
    }
  }

  /** How many outputs are ready. */
  get #queued(): number {
    return this.block / this.#decimate - 1 - Math.floor(this.#filled / this.#decimate);
  }
}
