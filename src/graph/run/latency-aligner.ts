import * as z from "zod";
import { DelayLine } from "../../kernel/buffers/delay-line.js";
import { delayProcessor } from "../delay-processor.js";
import { defineNode } from "../node.js";
import { ClockSync } from "./clock-sync.js";
import { type GraphEnvironment, NodeRuntime } from "./node-runtime.js";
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

/** Delays the earlier of several wires of one rate, so that all carry the same frames at the same moment. */
export class LatencyAligner {
  readonly outputs: readonly Wire[];
  /** A delay for each input. All are kept, since an edit upstream can make any input the early one. */
  readonly aligners: readonly NodeRuntime[];
  readonly clockSync: ClockSync | undefined;

  constructor(
    readonly id: string,
    readonly inputs: readonly Wire[],
    shared: GraphEnvironment,
  ) {
    this.aligners = this.#lags().map(
      (frames, index) =>
        new NodeRuntime(
          {
            id: `${id}/${index}`,
            definition: alignment,
            settings: { frames },
            inputs: { in: inputs[index] },
            inLoop: false,
          },
          shared,
        ),
    );
    const aligned = this.aligners.map(({ outputs }) => outputs.out);
    const shareClock = inputs.every(({ clock }) => clock === inputs[0].clock);
    this.clockSync = shareClock ? undefined : new ClockSync(shared.workspace, aligned);
    this.outputs = this.clockSync?.outputs ?? aligned;
  }

  propagateLatency(): void {
    for (const [index, frames] of this.#lags().entries()) {
      const aligner = this.aligners[index];
      if (aligner.instance.settings.frames !== frames) {
        const instance = aligner.prepare({ frames });
        aligner.transferState(instance);
        aligner.fadeTo(instance);
      }
      aligner.propagateLatency();
    }
    this.clockSync?.propagateLatency();
  }

  restart(): void {
    for (const aligner of this.aligners) aligner.restart(false);
    this.clockSync?.restore();
    this.propagateLatency();
  }

  run(): void {
    for (let index = 0; index < this.aligners.length; index++) this.aligners[index].run();
    this.clockSync?.run();
  }

  #lags(): number[] {
    const latest = Math.max(...this.inputs.map(({ latency }) => latency));
    return this.inputs.map(({ latency }) => Math.round(latest - latency));
  }
}
