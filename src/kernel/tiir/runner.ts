import { spanOf, type TiirStage } from "../../design/tiir/mode.js";
import { times } from "../../math/scalar.js";
import { History } from "../history.js";
import { joinParts, loadParts, type Parts } from "../parts.js";
import { type Vectors, vectorsKernel } from "../vectors.js";
import { SAMPLE_BYTES } from "../wat.js";
import { addressOf, type Planar, type Workspace } from "../workspace.js";
import { ModeRunner } from "./mode.js";

/** Runs a cascade of tail-cancelling stages on every channel. Its input must be finite. */
export class TiirRunner {
  readonly #workspace: Workspace;
  readonly #vectors: Vectors;
  readonly #stages: { modes: ModeRunner[]; delays: number[]; gains: number }[];
  /** By channel, and then by stage. */
  readonly #memories: { history: History; states: Float64Array[] }[][];

  constructor(workspace: Workspace, stages: readonly TiirStage[], channels: number, capacity: number) {
    this.#workspace = workspace;
    this.#vectors = workspace.instance(vectorsKernel);
    this.#stages = stages.map(({ modes, direct }) => ({
      modes: modes.map((mode) => new ModeRunner(mode)),
      delays: direct.map(({ delay }) => delay),
      gains: workspace.hold([...direct.map(({ gain }) => gain), 0]).address,
    }));
    this.#memories = times(channels, () =>
      stages.map((stage, index) => ({
        history: new History(workspace, spanOf(stage) + 1, capacity),
        states: this.#stages[index].modes.map(({ stateSize }) => new Float64Array(stateSize)),
      })),
    );
  }

  process(input: Planar, output: Planar, frames: number): void {
    for (let channel = 0; channel < this.#memories.length; channel++) {
      const target = addressOf(output, channel);
      for (let stage = 0; stage < this.#stages.length; stage++) {
        const { modes, delays, gains } = this.#stages[stage];
        const { history, states } = this.#memories[channel][stage];
        history.append(stage === 0 ? addressOf(input, channel) : target, frames);
        output.channels[channel].fill(0, 0, frames);
        for (let tap = 0; tap < delays.length; tap++) {
          this.#vectors.addScaled(
            frames,
            target,
            history.addressOfLast(frames + delays[tap]),
            gains + tap * SAMPLE_BYTES,
          );
        }
        const first = history.addressOfLast(frames) >> 3;
        for (let mode = 0; mode < modes.length; mode++) {
          modes[mode].run(states[mode], this.#workspace.doubles, first, output.channels[channel], frames);
        }
      }
    }
  }

  snapshot(): Parts {
    return joinParts(this.#parts);
  }

  restore(state: Parts): void {
    loadParts(this.#parts, state);
  }

  get #parts(): Parts[] {
    return this.#memories.map((stages) =>
      Object.fromEntries(
        stages.flatMap(({ history, states }, stage) => [
          [`past${stage}`, history.kept],
          ...states.map((state, mode) => [`mode${stage}.${mode}`, state]),
        ]),
      ),
    );
  }
}
