/** A graph as an `AudioWorkletNode`. A copy of the graph on this thread checks, designs and compiles for it. */
import * as z from "zod";
import { RunError, refuse, within } from "../../check/error.js";
import { parse } from "../../check/parse.js";
import type { Patch } from "../../graph/graph.js";
import type { GraphEvent } from "../../graph/run/slot.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import type { GraphStats } from "../../graph/stats.js";
import { recordPrepared } from "../../kernel/memo.js";
import { times } from "../../math/scalar.js";
import type { GraphFactory } from "../bind.js";
import { loadAudioLibrary } from "./library.js";
import {
  type Command,
  type Drained,
  PROCESSOR_NAME,
  type ProcessorOptions,
  type Programme,
  type Report,
} from "./messages.js";
import { Player, QUANTUM } from "./player.js";

export interface AudioNodeOptions {
  /** What is connected is mixed up or down to this many. Default: 2. */
  channels?: number;
  /** Measures each node's round-off, at many times the cost. */
  roundoff?: boolean;
  onEvent?: (event: GraphEvent) => void;
  /** Told if the graph fails as it runs. The node is then silent until `replace`. Default: the console. */
  onError?: (error: Error) => void;
}

export interface GraphAudioNode extends AudioWorkletNode {
  /** In frames. */
  readonly latency: number;
  /** The graph with its edits. */
  readonly spec: AnyGraphSpec;
  readonly warnings: string[];
  /** As `graph.update`. It rejects a bad edit, which changes nothing, and resolves once the audio thread has a good one. */
  update(id: string, patch: Patch): Promise<void>;
  update(patches: Readonly<Record<string, Patch>>): Promise<void>;
  /** Fades to another graph with as many output channels. */
  replace(graph: AnyGraphSpec): Promise<void>;
  stats(): Promise<GraphStats>;
  /** Disconnects it, and lets the audio thread free it. */
  dispose(): void;
}

const optionsSchema = z.strictObject({
  channels: z.int().min(1).max(32).default(2),
  roundoff: z.boolean().default(false),
  onEvent: z.unknown().optional(),
  onError: z.unknown().optional(),
});

const loading = new WeakMap<BaseAudioContext, Promise<void>>();

async function addWorklet(context: BaseAudioContext): Promise<void> {
  const { default: source } = await import("./worklet-source.js");
  const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
  await context.audioWorklet.addModule(url).finally(() => URL.revokeObjectURL(url));
}

/** The node, and a way to fetch the last `keptFrames` that went through it. */
export async function openAudioNode(
  createGraph: GraphFactory,
  context: BaseAudioContext,
  spec: AnyGraphSpec,
  options: AudioNodeOptions,
  keptFrames = 0,
): Promise<{ node: GraphAudioNode; drain(): Promise<Drained> }> {
  const { channels, roundoff } = within(["options"], () => parse(optionsSchema, options));
  const { onEvent, onError = console.error } = options;
  const prepare = (graph: AnyGraphSpec): [Player, Programme] => {
    const [player, prepared] = recordPrepared(() =>
      rehearse(new Player(createGraph, { spec: graph, channels, roundoff }, context.sampleRate)),
    );
    return [player, { spec: player.graph.spec, channels, roundoff, prepared }];
  };
  if (!context?.audioWorklet)
    refuse(
      [],
      "this is not an audio context with worklets. In a browser, serve the page from localhost or over HTTPS.",
    );
  if (!loading.has(context)) loading.set(context, addWorklet(context));
  await loading.get(context);
  let [mirror, programme] = prepare(spec);

  const WorkletNode = globalThis.AudioWorkletNode ?? (await loadAudioLibrary()).AudioWorkletNode;
  const node = new WorkletNode(context, PROCESSOR_NAME, {
    channelCount: channels,
    channelCountMode: "explicit",
    outputChannelCount: [mirror.outputChannels],
    processorOptions: { ...programme, keptFrames } satisfies ProcessorOptions,
  });
  const send = commandsTo(node.port, { onEvent, onError });

  const methods = {
    get latency() {
      return mirror.graph.latency;
    },
    get spec() {
      return mirror.graph.spec;
    },
    get warnings() {
      return mirror.graph.warnings;
    },
    async update(target: string | Readonly<Record<string, Patch>>, patch?: Patch): Promise<void> {
      const patches = typeof target === "string" ? { [target]: patch as Patch } : target;
      const [, prepared] = recordPrepared(() => {
        mirror.graph.update(patches);
        rehearse(mirror);
      });
      await send({ type: "update", patches, prepared });
    },
    async replace(graph: AnyGraphSpec): Promise<void> {
      const next = prepare(graph);
      if (next[0].outputChannels !== mirror.outputChannels)
        refuse(
          [],
          `it gives ${next[0].outputChannels} channels, but ${mirror.outputChannels} are playing. Start again with it.`,
        );
      [mirror, programme] = next;
      await send({ type: "replace", ...programme });
    },
    stats: async () =>
      (await send<GraphStats | undefined>({ type: "stats" })) ??
      Promise.reject(new RunError("the graph has failed. Replace it.")),
    dispose() {
      node.disconnect();
      void send({ type: "dispose" });
    },
  };
  return {
    node: Object.defineProperties(node, Object.getOwnPropertyDescriptors(methods)) as GraphAudioNode,
    drain: () => send({ type: "drain" }),
  };
}

/** Plays a block of silence, so that a kernel that is made on first use is made here. */
function rehearse(player: Player): Player {
  player.play(
    [],
    times(player.outputChannels, () => new Float32Array(QUANTUM)),
  );
  return player;
}

function commandsTo(
  port: MessagePort,
  { onEvent, onError }: Pick<AudioNodeOptions, "onEvent" | "onError">,
): <Result>(command: Command) => Promise<Result> {
  const awaited = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  let nextId = 0;
  port.onmessage = ({ data }: MessageEvent<Report>) => {
    if (data.type === "event") return onEvent?.(data.event);
    const waiter = awaited.get(data.id ?? -1);
    awaited.delete(data.id ?? -1);
    return data.type === "done"
      ? waiter?.resolve(data.result)
      : (waiter?.reject ?? onError)?.(new RunError(data.message));
  };
  return (command) =>
    new Promise((resolve, reject) => {
      awaited.set(nextId, { resolve, reject });
      port.postMessage({ ...command, id: nextId++ });
    });
}
