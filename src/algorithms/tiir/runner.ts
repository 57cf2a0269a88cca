import { type ChannelState, joinParts, loadParts } from "../../kernel/buffers/channel-state.js";
import { History } from "../../kernel/buffers/history.js";
import { type Vectors, vectorsKernel } from "../../kernel/wasm/vectors.js";
import { SAMPLE_BYTES } from "../../kernel/wasm/wat.js";
import { addressOf, type Planar, type Region, type Workspace } from "../../kernel/wasm/workspace.js";
import { times } from "../../math/arrays.js";
import { spanOf, type TiirStage } from "./mode.js";
import { groupModes, type ModeGroup } from "./modes.js";

/** Runs a cascade of tail-cancelling stages on every channel. Its input must be finite. */
export class TiirRunner {
  readonly #vectors: Vectors;
  readonly #stages: { groups: ModeGroup[]; delays: number[]; gains: number }[];
  /** By channel, and then by stage. */
  readonly #memories: { history: History; states: Region[] }[][];

  constructor(workspace: Workspace, stages: readonly TiirStage[], channels: number, capacity: number) {
    this.#vectors = workspace.instance(vectorsKernel);
    this.#stages = stages.map(({ modes, direct }) => ({
      groups: groupModes(workspace, modes),
      delays: direct.map(({ delay }) => delay),
      gains: workspace.hold([...direct.map(({ gain }) => gain), 0]).address,
    }));
    this.#memories = times(channels, () =>
      stages.map((stage, index) => ({
        history: new History(workspace, spanOf(stage) + 1, capacity),
        states: this.#stages[index].groups.map(({ stateSize }) => workspace.allocate(stateSize)),
      })),
    );
  }

  process(input: Planar, output: Planar, frames: number): void {
    for (let channel = 0; channel < this.#memories.length; channel++) {
      const target = addressOf(output, channel);
      for (let stage = 0; stage < this.#stages.length; stage++) {
        const { groups, delays, gains } = this.#stages[stage];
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
        for (let group = 0; group < groups.length; group++) {
          groups[group].run(states[group], history.addressOfLast(frames), target, frames);
        }
      }
    }
  }

  snapshot(): ChannelState {
    return joinParts(this.#parts);
  }

  restore(state: ChannelState): void {
    loadParts(this.#parts, state);
  }

  get #parts(): ChannelState[] {
    return this.#memories.map((stages) =>
      Object.fromEntries(
        stages.flatMap(({ history, states }, stage) => [
          [`past${stage}`, history.kept],
          ...states.map((state, group) => [`modes${stage}.${group}`, state.values]),
        ]),
      ),
    );
  }
}
