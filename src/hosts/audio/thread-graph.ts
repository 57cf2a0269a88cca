/** A graph on an audio thread, which takes its edits from a `RemoteGraph` between two blocks. */
import type { GraphStats } from "../../graph/stats.js";
import { adoptPrepared } from "../../kernel/wasm/cache.js";
import type { GraphFactory } from "../../streams/bind.js";
import { AudioGraph } from "./audio-graph.js";
import type { Command, Port, Programme, Report } from "./messages.js";

const FADE_SECONDS = 0.02;

export class AudioThreadGraph {
  isDisposed = false;
  /** Undefined after a fault, and then the output is silence. */
  #audioGraph: AudioGraph | undefined;
  /** The graph before a `replace`, while it fades out. */
  #leaving: { audioGraph: AudioGraph; output: Float32Array[]; elapsed: number } | undefined;

  constructor(
    readonly createGraph: GraphFactory,
    programme: Programme,
    readonly rate: number,
    readonly port: Port,
  ) {
    port.onmessage = ({ data }: MessageEvent<Command & { id: number }>) => {
      try {
        this.#report({ type: "done", id: data.id, result: this.#execute(data) });
      } catch (error) {
        this.#report({ type: "failed", id: data.id, message: (error as Error).message });
      }
    };
    try {
      this.#audioGraph = this.#load(programme);
    } catch (error) {
      this.#fail(error);
    }
  }

  process(input: readonly Float32Array[], output: readonly Float32Array[]): void {
    try {
      this.#audioGraph?.play(input, output);
      if (this.#leaving) this.#fadeOut(input, output);
    } catch (error) {
      this.#fail(error);
    }
    if (!this.#audioGraph) for (let channel = 0; channel < output.length; channel++) output[channel].fill(0);
  }

  stats(): GraphStats | undefined {
    return this.#audioGraph?.graph.stats();
  }

  #execute(command: Command): unknown {
    if (command.type === "stats") return this.stats();
    if (command.type === "dispose") this.isDisposed = true;
    if (command.type === "update") {
      adoptPrepared(command.prepared);
      this.#audioGraph?.graph.update(command.patches);
    }
    if (command.type === "replace") {
      const [old, audioGraph] = [this.#audioGraph, this.#load(command)];
      this.#leaving = old && { audioGraph: old, output: [], elapsed: -audioGraph.graph.latency };
      this.#audioGraph = audioGraph;
    }
    return undefined;
  }

  #load(programme: Programme): AudioGraph {
    adoptPrepared(programme.prepared);
    return new AudioGraph(this.createGraph, programme, this.rate, (event) => this.#report({ type: "event", event }));
  }

  #fadeOut(input: readonly Float32Array[], output: readonly Float32Array[]): void {
    const leaving = this.#leaving;
    if (!leaving) return;
    const frames = output[0].length;
    const length = FADE_SECONDS * this.rate;
    while (leaving.output.length < output.length) leaving.output.push(new Float32Array(frames));
    leaving.audioGraph.play(input, leaving.output);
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
    this.#audioGraph = undefined;
    this.#leaving = undefined;
    this.#report({ type: "failed", message: (error as Error).message });
  }

  #report(report: Report): void {
    this.port.postMessage(report);
  }
}
