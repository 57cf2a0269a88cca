/**
 * Sound where no other driver loads, as on Intel Macs, through a ScriptProcessorNode of node-web-audio-api. It needs long
 * buffers, and the library drops frames between its microphone and its context without a count.
 */
import { setTimeout as sleep } from "node:timers/promises";
import {
  type Capture,
  cannotOpen,
  type Device,
  type Direction,
  type Driver,
  type Playback,
  type StreamRequest,
  type Streams,
} from "./driver.js";
import { loadPackage } from "./native.js";
import { SampleQueue } from "./sample-queue.js";

/** What is used of `node-web-audio-api`. */
interface WebAudio {
  AudioContext: new (options?: AudioContextOptions & { sinkId?: string | { type: "none" } }) => AudioContext;
  mediaDevices: Pick<MediaDevices, "enumerateDevices" | "getUserMedia">;
}

const BUFFER_FRAMES = 2048;
/** The microphone's own buffer must be as long as the context's, or the library's queue between them overflows. */
const MICROPHONE_SECONDS = 0.02;
const DEFAULT: Device = { id: "", label: "default" };

/** Both ends of the ScriptProcessorNode, which takes and gives one buffer at each event. */
class BufferExchange {
  readonly capture: Capture;
  readonly playback: Playback & { underruns: number };
  readonly #input = new SampleQueue();
  readonly #output = new SampleQueue();
  readonly #outputBuffer: Float32Array;
  #lastEvent = performance.now();

  constructor(
    readonly inputChannels: number,
    readonly outputChannels: number,
    rate: number,
  ) {
    this.#outputBuffer = new Float32Array(BUFFER_FRAMES * outputChannels);
    const sinceEvent = (): number => Math.min(BUFFER_FRAMES, ((performance.now() - this.#lastEvent) * rate) / 1000);
    this.capture = {
      read: (block) => this.#input.shift(block),
      delay: () => this.#input.length / inputChannels + sinceEvent(),
      deviceDelay: BUFFER_FRAMES,
      lost: 0,
    };
    this.playback = {
      write: (samples, frames) =>
        this.#output.extend(frames * outputChannels).set(samples.subarray(0, frames * outputChannels)),
      delay: () => this.#output.length / outputChannels + 2 * BUFFER_FRAMES - sinceEvent(),
      deviceDelay: 2 * BUFFER_FRAMES,
      underruns: 0,
    };
  }

  exchange({ inputBuffer, outputBuffer }: AudioProcessingEvent, captures: boolean): void {
    const { inputChannels, outputChannels } = this;
    this.#lastEvent = performance.now();
    const input = captures ? this.#input.extend(BUFFER_FRAMES * inputChannels) : undefined;
    for (let channel = 0; input && channel < inputChannels; channel++) {
      const samples = inputBuffer.getChannelData(channel);
      for (let frame = 0; frame < BUFFER_FRAMES; frame++) input[frame * inputChannels + channel] = samples[frame];
    }
    if (!this.#output.shift(this.#outputBuffer)) {
      this.playback.underruns++;
      return;
    }
    for (let channel = 0; channel < outputChannels; channel++) {
      const samples = outputBuffer.getChannelData(channel);
      for (let frame = 0; frame < BUFFER_FRAMES; frame++)
        samples[frame] = this.#outputBuffer[frame * outputChannels + channel];
    }
  }
}

export async function loadWebAudioDriver(): Promise<Driver> {
  const library = loadPackage<WebAudio>("node-web-audio-api");
  const all = await library.mediaDevices.enumerateDevices().catch(() => []);
  const devices = (direction: Direction): Device[] =>
    all.filter(({ kind }) => kind === `audio${direction}`).map(({ deviceId, label }) => ({ id: deviceId, label }));
  return {
    name: "node-web-audio-api",
    warning:
      "sound goes through node-web-audio-api here, which is slow to answer and may lose frames that are not counted.",
    devices,
    defaultDevice: (direction) => (devices(direction).length > 0 ? DEFAULT : undefined),
    nativeRate: () => undefined,
    open: (request) => open(library, request),
  };
}

async function open(library: WebAudio, { input, output, rate, period }: StreamRequest): Promise<Streams> {
  const opening = async <Result>(direction: Direction, device: Device, work: () => Result): Promise<Result> => {
    try {
      return await work();
    } catch (error) {
      throw cannotOpen(direction, device, (error as Error).message.split("\n")[0]);
    }
  };
  const sinkId = output ? output.device.id : ({ type: "none" } as const);
  const context = await opening(
    "output",
    output?.device ?? DEFAULT,
    () => new library.AudioContext({ sinkId, sampleRate: rate, latencyHint: "playback" }),
  );
  const ends = new BufferExchange(input?.channels ?? 1, output?.channels ?? 1, rate);
  const processor = context.createScriptProcessor(BUFFER_FRAMES, ends.inputChannels, ends.outputChannels);
  processor.onaudioprocess = (event) => ends.exchange(event, input !== undefined);
  processor.connect(context.destination);
  if (input) {
    const { id } = input.device;
    const audio = { sampleRate: rate, latency: MICROPHONE_SECONDS, ...(id === "" ? {} : { deviceId: id }) };
    const microphone = await opening("input", input.device, () => library.mediaDevices.getUserMedia({ audio }));
    context.createMediaStreamSource(microphone).connect(processor);
  }
  return {
    capture: input && ends.capture,
    playback: output && ends.playback,
    wait: (mayBlock) => (mayBlock ? sleep((1000 * period) / rate) : undefined),
    close: () => void context.close(),
  };
}
