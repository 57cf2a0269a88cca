/** The audio thread's side of an audio node. */
import { adoptPrepared } from "../../kernel/memo.js";
import type { GraphFactory } from "../bind.js";
import {
  type Command,
  type Drained,
  PROCESSOR_NAME,
  type ProcessorOptions,
  type Programme,
  type Report,
} from "./messages.js";
import { Player } from "./player.js";
import { Tape } from "./tape.js";

declare const sampleRate: number;
declare const AudioWorkletProcessor: new () => { readonly port: MessagePort };
declare function registerProcessor(name: string, processor: unknown): void;

const FADE_SECONDS = 0.02;

export function registerGraphProcessor(createGraph: GraphFactory): void {
  class GraphProcessor extends AudioWorkletProcessor {
    /** Undefined after a fault, and then the output is silence. */
    #player: Player | undefined;
    /** The graph before a `replace`, while it fades out. */
    #leaving: { player: Player; output: Float32Array[]; elapsed: number } | undefined;
    readonly #tapes: { input: Tape; output: Tape } | undefined;
    #isDisposed = false;

    constructor({ processorOptions }: { processorOptions: ProcessorOptions }) {
      super();
      const { channels, keptFrames } = processorOptions;
      this.port.onmessage = ({ data }: MessageEvent<Command & { id: number }>) => {
        try {
          this.#report({ type: "done", id: data.id, result: this.#obey(data) });
        } catch (error) {
          this.#report({ type: "failed", id: data.id, message: (error as Error).message });
        }
      };
      try {
        this.#player = this.#load(processorOptions);
        if (keptFrames > 0)
          this.#tapes = {
            input: new Tape(channels, keptFrames),
            output: new Tape(this.#player.outputChannels, keptFrames),
          };
      } catch (error) {
        this.#fail(error);
      }
    }

    process(inputs: Float32Array[][], outputs: Float32Array[][]): boolean {
      const input = inputs[0];
      const output = outputs[0];
      try {
        this.#player?.play(input, output);
        if (this.#leaving) this.#fadeOut(input, output);
      } catch (error) {
        this.#fail(error);
      }
      if (!this.#player) for (let channel = 0; channel < output.length; channel++) output[channel].fill(0);
      this.#tapes?.input.record(input, output[0].length);
      this.#tapes?.output.record(output, output[0].length);
      return !this.#isDisposed;
    }

    #obey(command: Command): unknown {
      if (command.type === "stats") return this.#player?.graph.stats();
      if (command.type === "drain") return this.#drain();
      if (command.type === "dispose") this.#isDisposed = true;
      if (command.type === "update") {
        adoptPrepared(command.prepared);
        this.#player?.graph.update(command.patches);
      }
      if (command.type === "replace") {
        const [old, player] = [this.#player, this.#load(command)];
        this.#leaving = old && { player: old, output: [], elapsed: -player.graph.latency };
        this.#player = player;
      }
      return undefined;
    }

    #load(programme: Programme): Player {
      adoptPrepared(programme.prepared);
      return new Player(createGraph, programme, sampleRate, (event) => this.#report({ type: "event", event }));
    }

    #drain(): Drained {
      const tapes = this.#tapes;
      return { lost: tapes?.output.lost ?? 0, input: tapes?.input.drain() ?? [], output: tapes?.output.drain() ?? [] };
    }

    #fadeOut(input: Float32Array[], output: Float32Array[]): void {
      const leaving = this.#leaving;
      if (!leaving) return;
      const frames = output[0].length;
      const length = FADE_SECONDS * sampleRate;
      while (leaving.output.length < output.length) leaving.output.push(new Float32Array(frames));
      leaving.player.play(input, leaving.output);
      for (let channel = 0; channel < output.length; channel++) {
        const old = leaving.output[channel];
        for (let frame = 0; frame < frames; frame++) {
          const progress = Math.min(1, Math.max(0, leaving.elapsed + frame) / length);
          output[channel][frame] =
            old[frame] + progress * progress * (3 - 2 * progress) * (output[channel][frame] - old[frame]);
        }
      }
      leaving.elapsed += frames;
      if (leaving.elapsed >= length) this.#leaving = undefined;
    }

    #fail(error: unknown): void {
      this.#player = undefined;
      this.#leaving = undefined;
      this.#report({ type: "failed", message: (error as Error).message });
    }

    #report(report: Report): void {
      this.port.postMessage(report);
    }
  }
  registerProcessor(PROCESSOR_NAME, GraphProcessor);
}
