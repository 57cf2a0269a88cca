/** A graph between a microphone or a file, and a loudspeaker or a file, in real time. */
import { setTimeout as sleep } from "node:timers/promises";
import { refuse } from "../../check/error.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import type { GraphStats } from "../../graph/stats.js";
import type { Notify } from "../../io/recording.js";
import { WavWriter } from "../../io/wav/write.js";
import { bindInputs, type GraphFactory } from "../bind.js";
import { openSink } from "../file/sink.js";
import { type Audio, readWav } from "../file/whole-files.js";
import { Lane, LeadIn } from "../lane.js";
import { answered, openContext, openMicrophone } from "./devices.js";
import { loadAudioLibrary } from "./library.js";
import type { Drained } from "./messages.js";
import { type GraphAudioNode, openAudioNode } from "./node.js";

export interface LiveOptions {
  /** WAV files, in place of the devices. */
  input?: string;
  output?: string;
  inputDevice?: string;
  outputDevice?: string;
  rate?: number;
  channels?: number;
  seconds?: number;
  roundoff?: boolean;
}

/** The last moment of a live run. */
export interface Moment extends Drained {
  stats: GraphStats;
  /** Times that the sound fell behind the clock. */
  dropouts: number;
}

export interface LiveRun {
  node: GraphAudioNode;
  context: AudioContext;
  /** Runs until the input ends or `signal` aborts, and then finishes any file. */
  play(signal: AbortSignal, onMoment: (moment: Moment) => void): Promise<void>;
}

const POLL_MS = 100;
const KEPT_SECONDS = 4;
/** More than a device's buffer, by which its clock moves in steps. */
const DROPOUT_SECONDS = 0.1;

export async function openLive(
  spec: AnyGraphSpec,
  options: LiveOptions,
  createGraph: GraphFactory,
  warn: Notify,
): Promise<LiveRun> {
  const { input, output, roundoff } = options;
  if (output !== undefined && !/\.wav$/i.test(output))
    refuse([], `live writes WAV files, and ${output} is not one. For a device give --output-device.`);
  const audio = input === undefined ? undefined : await readWav(input);
  const library = await loadAudioLibrary();
  const isSilent = output !== undefined && options.outputDevice === undefined;
  const context = await openContext(
    library,
    isSilent ? null : options.outputDevice,
    options.rate ?? (isSilent ? audio?.rate : undefined),
  );
  try {
    // Held until all is connected, so that the graph's first frame is the file's.
    await answered(context.suspend());
    const rate = context.sampleRate;
    const channels = options.channels ?? audio?.channels.length ?? 2;
    const failures: Error[] = [];
    const nodeOptions = { channels, roundoff, onError: (error: Error) => failures.push(error) };
    const { node, drain } = await openAudioNode(createGraph, context, spec, nodeOptions, KEPT_SECONDS * rate);
    const file = audio && fileSource(context, atRate(audio, rate, createGraph));
    (file ?? (await openMicrophone(library, context, options.inputDevice))).connect(node).connect(context.destination);
    const frames = Math.min(Math.round((options.seconds ?? Infinity) * rate), file?.buffer?.length ?? Infinity);
    const recorder =
      output === undefined
        ? undefined
        : recorderFor(output, { rate, encoding: audio?.encoding ?? "f32", frames, latency: node.latency }, warn);

    async function play(signal: AbortSignal, onMoment: (moment: Moment) => void): Promise<void> {
      try {
        file?.start();
        await answered(context.resume());
        const countDropouts = dropoutCounter(context);
        for (let done = 0; done < frames + node.latency && !signal.aborted; ) {
          await sleep(POLL_MS);
          if (failures.length > 0) throw failures[0];
          const drained = await answered(drain());
          done += drained.lost + drained.output[0].length;
          await recorder?.write(drained);
          onMoment({ ...drained, stats: await answered(node.stats()), dropouts: countDropouts() });
        }
      } finally {
        // What was recorded before a failure is kept.
        await recorder?.finish();
        await answered(context.close());
      }
    }
    return { node, context, play };
  } catch (error) {
    await answered(context.close());
    throw error;
  }
}

function atRate({ channels, rate }: Audio, target: number, createGraph: GraphFactory): Float32Array<ArrayBuffer>[] {
  if (rate === target) return channels.map((samples) => Float32Array.from(samples));
  const spec = { nodes: [{ type: "resample", rate: target }] };
  const lane = new Lane(
    createGraph(spec, { rate, channels: channels.length }),
    bindInputs(spec, { channels: channels.length }),
    {},
  );
  const body = lane.process({ channels }).channels.map((samples) => Float32Array.from(samples));
  return (lane.flush()?.channels ?? []).map((tail, channel) => {
    const whole = new Float32Array(body[channel].length + tail.length);
    whole.set(body[channel]);
    whole.set(tail, body[channel].length);
    return whole;
  });
}

function fileSource(context: AudioContext, channels: readonly Float32Array<ArrayBuffer>[]): AudioBufferSourceNode {
  if (channels[0].length === 0) refuse([], "the input has no samples. Give another file.");
  const buffer = context.createBuffer(channels.length, channels[0].length, context.sampleRate);
  for (const [channel, samples] of channels.entries()) buffer.copyToChannel(samples, channel);
  const source = context.createBufferSource();
  source.buffer = buffer;
  return source;
}

/** Writes the output lined up with the input, as a file run does. */
function recorderFor(
  path: string,
  { rate, encoding, frames, latency }: Pick<Audio, "rate" | "encoding"> & { frames: number; latency: number },
  warn: Notify,
): { write(drained: Drained): Promise<void>; finish(): Promise<void> } {
  const sink = openSink(path);
  const leadIn = new LeadIn(latency);
  let writer: WavWriter | undefined;
  let left = frames;
  return {
    async write({ output, lost }) {
      if (lost > 0) warn(`${lost} frames could not be written in time, and are missing from ${path}.`);
      if (!writer) {
        writer = new WavWriter({ rate, channels: output.length }, { encoding, expectedFrames: frames }, warn);
        await sink.write(writer.start());
      }
      const { channels } = leadIn.trim({ channels: output.map((samples) => Float64Array.from(samples)) });
      const count = Math.min(left, channels[0].length);
      left -= count;
      await sink.write(writer.encode({ channels: channels.map((samples) => samples.subarray(0, count)) }));
    },
    async finish() {
      if (!writer) return sink.abandon();
      await sink.write(writer.finish());
      sink.rewriteStart(writer.finalHeader());
      sink.commit();
    },
  };
}

/** A dropout shows as sound that has suddenly fallen behind the wall clock. */
function dropoutCounter(context: AudioContext): () => number {
  let lastLag: number | undefined;
  let count = 0;
  return () => {
    const lag = performance.now() / 1000 - context.currentTime;
    if (lag - (lastLag ?? lag) > DROPOUT_SECONDS) count++;
    lastLag = lag;
    return count;
  };
}
