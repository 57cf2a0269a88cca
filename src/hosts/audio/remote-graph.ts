/**
 * Controls a graph that plays on an audio thread. A copy of the graph on this thread checks, designs and compiles each
 * edit, so that the audio thread only has to put the results in place.
 */
import { RunError, refuse } from "../../check/error.js";
import type { Graph, Patch } from "../../graph/graph.js";
import type { GraphEvent } from "../../graph/run/node-runtime.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import type { GraphStats } from "../../graph/stats.js";
import { recordPrepared } from "../../kernel/wasm/cache.js";
import { times } from "../../math/arrays.js";
import type { GraphFactory } from "../../streams/bind.js";
import { AudioGraph, QUANTUM } from "./audio-graph.js";
import type { Command, Port, Programme, Report } from "./messages.js";

export interface RemoteOptions {
  rate: number;
  channels: number;
  roundoff: boolean;
  onEvent?: (event: GraphEvent) => void;
  /** Told if the graph fails as it runs. */
  onError: (error: Error) => void;
}

interface Request {
  resolve(result: unknown): void;
  reject(error: Error): void;
}

export class RemoteGraph {
  /** What the audio thread starts from. */
  readonly programme: Programme;
  readonly outputChannels: number;
  #copy: AudioGraph;
  #port: Port | undefined;
  #closedBy: Error | undefined;
  readonly #requests = new Map<number, Request>();
  #nextId = 0;

  constructor(
    readonly createGraph: GraphFactory,
    spec: AnyGraphSpec,
    readonly options: RemoteOptions,
  ) {
    [this.#copy, this.programme] = this.#prepare(spec);
    this.outputChannels = this.#copy.outputChannels;
  }

  /** The copy on this thread. It has every edit, but none of the signal. */
  get graph(): Graph {
    return this.#copy.graph;
  }

  connect(port: Port): void {
    this.#port = port;
    port.onmessage = ({ data }: MessageEvent<Report>) => {
      if (data.type === "event") return this.options.onEvent?.(data.event);
      const request = this.#requests.get(data.id ?? -1);
      this.#requests.delete(data.id ?? -1);
      if (data.type === "done") request?.resolve(data.result);
      else (request?.reject ?? this.options.onError)(new RunError(data.message));
    };
  }

  /** For an audio thread that has ended: rejects the requests that it has not answered, and all later ones. */
  close(reason: Error): void {
    this.#closedBy = reason;
    for (const { reject } of this.#requests.values()) reject(reason);
    this.#requests.clear();
  }

  async update(patches: Readonly<Record<string, Patch>>): Promise<void> {
    const [, prepared] = recordPrepared(() => {
      this.graph.update(patches);
      playSilence(this.#copy);
    });
    await this.#send({ type: "update", patches, prepared });
  }

  async replace(spec: AnyGraphSpec): Promise<void> {
    const [audioGraph, programme] = this.#prepare(spec);
    if (audioGraph.outputChannels !== this.outputChannels)
      refuse(
        [],
        `it gives ${audioGraph.outputChannels} channels, but ${this.outputChannels} are playing. Start again with it.`,
      );
    this.#copy = audioGraph;
    await this.#send({ type: "replace", ...programme });
  }

  async stats(): Promise<GraphStats> {
    const stats = await this.#send<GraphStats | undefined>({ type: "stats" });
    if (!stats) throw new RunError("the graph has failed. Replace it.");
    return stats;
  }

  /** Lets the audio thread free the graph. */
  dispose(): void {
    // A thread that has ended has freed it already.
    this.#send({ type: "dispose" }).catch(() => {});
  }

  #prepare(spec: AnyGraphSpec): [AudioGraph, Programme] {
    const { rate, channels, roundoff } = this.options;
    const [audioGraph, prepared] = recordPrepared(() =>
      playSilence(new AudioGraph(this.createGraph, { spec, channels, roundoff }, rate)),
    );
    return [audioGraph, { spec: audioGraph.graph.spec, channels, roundoff, prepared }];
  }

  #send<Result>(command: Command): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#closedBy) return reject(this.#closedBy);
      this.#requests.set(this.#nextId, { resolve, reject });
      this.#port?.postMessage({ ...command, id: this.#nextId++ });
    });
  }
}

/** Plays one block, so that a kernel that is made on first use is made here and not on the audio thread. */
function playSilence(audioGraph: AudioGraph): AudioGraph {
  audioGraph.play(
    [],
    times(audioGraph.outputChannels, () => new Float32Array(QUANTUM)),
  );
  return audioGraph;
}
