/** A graph between a microphone or a file, and a loudspeaker or a file, in real time. This is the main thread's side. */
import { MessageChannel } from "node:worker_threads";
import { RunError, refuse } from "../../check/error.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import type { Notify } from "../../io/recording.js";
import type { GraphFactory } from "../../streams/bind.js";
import { MAX_AUDIO_CHANNELS } from "../audio/audio-graph.js";
import type { Port } from "../audio/messages.js";
import { RemoteGraph } from "../audio/remote-graph.js";
import { readWav } from "../file/whole-files.js";
import type { DeviceNames } from "./drivers/choose.js";
import type { DriverName } from "./drivers/driver.js";
import { fitFile } from "./file-input.js";
import type { Chosen, Progress, Start } from "./messages.js";
import { Recorder } from "./recorder.js";
import type { AudioThread } from "./thread-client.js";

export const LATENCY_MS = { default: 50, min: 5, max: 1000 };
const RATE = { default: 48000, min: 3000, max: 384_000 };

export interface LiveOptions {
  /** WAV files, in place of the devices. */
  input?: string;
  output?: string;
  /** A WAV file, beside the loudspeaker. */
  record?: string;
  inputDevice?: string;
  outputDevice?: string;
  driver?: DriverName;
  rate?: number;
  channels?: number;
  /** From microphone to loudspeaker, in milliseconds. */
  latency?: number;
  seconds?: number;
  roundoff?: boolean;
}

export interface LiveRun {
  graph: RemoteGraph;
  rate: number;
  /** Undefined from file to file. */
  devices: Chosen | undefined;
  /** Runs until the input ends or `signal` aborts. Whatever happens, what was recorded is kept. */
  play(signal: AbortSignal, onProgress: (progress: Progress) => void): Promise<void>;
}

export async function openLive(
  thread: AudioThread,
  spec: AnyGraphSpec,
  options: LiveOptions,
  createGraph: GraphFactory,
  warn: Notify,
): Promise<LiveRun> {
  checkOptions(options);
  const audio = options.input === undefined ? undefined : await readWav(options.input);
  const names: DeviceNames = {};
  if (!audio) names.input = options.inputDevice ?? "default";
  if (options.output === undefined || options.outputDevice !== undefined)
    names.output = options.outputDevice ?? "default";
  const devices =
    (names.input ?? names.output) === undefined
      ? undefined
      : await thread.request<Chosen>({ type: "choose", names, driver: options.driver });
  if (devices?.warning) warn(devices.warning);
  const rate = options.rate ?? devices?.rate ?? audio?.rate ?? RATE.default;
  const channels = options.channels ?? audio?.channels.length ?? 2;
  if (channels > MAX_AUDIO_CHANNELS)
    refuse("--channels", `live audio takes ${MAX_AUDIO_CHANNELS} channels at most, not ${channels}. Give fewer.`);

  let failure: unknown;
  const fail = (error: unknown): void => {
    failure ??= error;
    thread.stop();
  };
  const graph = new RemoteGraph(createGraph, spec, {
    rate,
    channels,
    roundoff: options.roundoff ?? false,
    onError: fail,
  });
  const { programme, outputChannels } = graph;
  const { latency } = graph.graph;
  const file = audio && fitFile(audio, rate, channels, createGraph);
  const frames = Math.min(Math.round((options.seconds ?? Infinity) * rate), file?.[0].length ?? Infinity);
  const { port1, port2 } = new MessageChannel();
  graph.connect(port1 as unknown as Port);
  port1.unref();

  async function play(signal: AbortSignal, onProgress: (progress: Progress) => void): Promise<void> {
    const path = options.output ?? options.record;
    const format = { rate, channels: outputChannels, encoding: audio?.encoding ?? "f32", frames, latency };
    const recorder = path === undefined ? undefined : new Recorder(path, format, warn);
    let handled = Promise.resolve();
    thread.onProgress = (progress) => {
      handled = handled
        .then(() => recorder?.write(progress.output))
        .then(() => onProgress(progress))
        .catch(fail);
    };
    if (signal.aborted) thread.stop();
    signal.addEventListener("abort", () => thread.stop());
    const latencySeconds = (options.latency ?? LATENCY_MS.default) / 1000;
    const port = port2 as unknown as Port;
    const start: Start = { programme, outputChannels, port, rate, latencySeconds, file, frames: frames + latency };
    const transfer = [port2, ...(file ?? []).map(({ buffer }) => buffer as ArrayBuffer)];
    await thread.request({ type: "start", ...start }, transfer).catch(fail);
    graph.close(new RunError("the run has ended."));
    await handled;
    const isKept = await recorder?.finish();
    if (failure instanceof RunError && isKept)
      throw new RunError(`${failure.message} What was recorded until then is in ${path}.`);
    if (failure) throw failure;
  }
  return { graph, rate, devices, play };
}

function checkOptions({ output, record, rate, latency }: LiveOptions): void {
  if (output !== undefined && record !== undefined)
    refuse([], "-o and --record both name the recording. Give --record to hear the sound too, or -o not to.");
  const path = output ?? record;
  if (path !== undefined && !/\.wav$/i.test(path))
    refuse([], `live writes WAV files, and ${path} is not one. For a device give --output-device.`);
  if (rate !== undefined && !(Number.isInteger(rate) && rate >= RATE.min && rate <= RATE.max))
    refuse("--rate", `${rate} Hz is no rate for sound. Give a whole number from ${RATE.min} to ${RATE.max}.`);
  if (latency !== undefined && (latency < LATENCY_MS.min || latency > LATENCY_MS.max))
    refuse("--latency", `${latency} is out of range. Give ${LATENCY_MS.min} to ${LATENCY_MS.max} milliseconds.`);
}
