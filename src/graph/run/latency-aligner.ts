import * as z from "zod";
import { DelayLine } from "../../kernel/buffers/delay-line.js";
import { delayProcessor } from "../delay-processor.js";
import { defineNode } from "../node.js";
import { Lockstep } from "./clock-sync.js";
import { Slot, type Surroundings } from "./node-runtime.js";
import type { Wire } from "./wire.js";

const alignment = defineNode({
  type: "alignment",
  summary: "Holds an early branch back to meet a later one.",
  params: z.object({ frames: z.int().min(0) }),
  create: ({ frames }, { workspace, channels, capacity }) => ({
    ...delayProcessor(new DelayLine(workspace, channels, frames, capacity)),
    latency: frames,
  }),
});

/** Where wires of one rate meet: its outputs carry the same frames at the same moment. */
export class Junction {
  readonly outputs: readonly Wire[];
  /** One for each input. An edit upstream can make any of them necessary. */
  readonly aligners: readonly Slot[];
  readonly lockstep: Lockstep | undefined;

  constructor(
    readonly id: string,
    readonly inputs: readonly Wire[],
    surroundings: Surroundings,
  ) {
    this.aligners = this.#lags().map(
      (frames, index) =>
        new Slot(
          {
            id: `${id}/${index}`,
            definition: alignment,
            settings: { frames },
            inputs: { in: inputs[index] },
            inLoop: false,
          },
          surroundings,
        ),
    );
    const aligned = this.aligners.map(({ outputs }) => outputs.out);
    const shareClock = inputs.every(({ clock }) => clock === inputs[0].clock);
    this.lockstep = shareClock ? undefined : new Lockstep(surroundings.workspace, aligned);
    this.outputs = this.lockstep?.outputs ?? aligned;
  }

  passLatency(): void {
    for (const [index, frames] of this.#lags().entries()) {
      const aligner = this.aligners[index];
      if (aligner.voice.settings.frames !== frames) {
        const voice = aligner.prepare({ frames });
        aligner.handOver(voice);
        aligner.fadeTo(voice);
      }
      aligner.passLatency();
    }
    this.lockstep?.passLatency();
  }

  restart(): void {
    for (const aligner of this.aligners) aligner.restart(false);
    this.lockstep?.restore();
    this.passLatency();
  }

  run(): void {
    for (let index = 0; index < this.aligners.length; index++) this.aligners[index].run();
    this.lockstep?.run();
  }

  #lags(): number[] {
    const latest = Math.max(...this.inputs.map(({ latency }) => latency));
    return this.inputs.map(({ latency }) => Math.round(latest - latency));
  }
}
