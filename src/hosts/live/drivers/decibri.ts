/** Sound on macOS (Core Audio) and Windows (WASAPI), through the package `decibri`. */
import type { Readable, Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { times } from "../../../math/arrays.js";
import {
  type Capture,
  cannotOpen,
  type Device,
  type Direction,
  type Driver,
  type Playback,
  SAMPLE_BYTES,
  type StreamRequest,
  type Streams,
  wentAway,
} from "./driver.js";
import { loadPackage } from "./native.js";
import { SampleQueue } from "./sample-queue.js";

interface DeviceInfo {
  id: string;
  name: string;
  isDefault: boolean;
  defaultSampleRate: number;
  maxInputChannels?: number;
  maxOutputChannels?: number;
}

interface StreamOptions {
  device: { id: string };
  sampleRate: number;
  channels: number;
  dtype: "float32";
}

type Microphone = Readable & { overrunCount: number; stop(): void };
type Speaker = Writable & { underrunCount: number; stop(): void };

/** What is used of `decibri`. */
interface Decibri {
  inputDevices(): DeviceInfo[];
  outputDevices(): DeviceInfo[];
  Microphone: new (options: StreamOptions & { channelMap: number[]; framesPerBuffer: number }) => Microphone;
  Speaker: new (options: StreamOptions) => Speaker;
}

interface DecibriDevice extends Device {
  channels: number;
  rate: number;
}

const toDevice = (info: DeviceInfo): DecibriDevice => ({
  id: info.id,
  label: info.name,
  channels: info.maxInputChannels ?? info.maxOutputChannels ?? 0,
  rate: info.defaultSampleRate,
});

/** decibri's playback queue holds this many writes, of any length, and a further write waits for room. */
const QUEUED_WRITES = 32;
/** A write that takes longer than this has waited for room. */
const BLOCKED_MS = 1;
/** The usual buffer of WASAPI and Core Audio, which decibri neither sets nor reports. */
const DEVICE_SECONDS = 0.01;
const MIN_BUFFER_FRAMES = 64;

/** One of decibri's streams. decibri ends a stream when the device's own buffer overflows or runs dry, so it is made again. */
class ReopeningStream<Stream extends Microphone | Speaker> {
  current: Stream;
  hasRun = false;
  #error: Error | undefined;

  constructor(
    readonly direction: Direction,
    readonly device: Device,
    readonly create: () => Stream,
  ) {
    this.current = this.#open();
  }

  /** Throws if the device has failed. Gives true if the stream had to be made again. */
  check(): boolean {
    if (!this.#error) return false;
    if (!/underrun|overrun/i.test(this.#error.message)) throw this.#failure(this.#error);
    this.#error = undefined;
    this.current.stop();
    this.current = this.#open();
    return true;
  }

  #open(): Stream {
    try {
      const stream = this.create();
      stream.on("error", (error: Error) => {
        if (stream === this.current) this.#error ??= error;
      });
      return stream;
    } catch (error) {
      throw this.#failure(error as Error);
    }
  }

  #failure({ message }: Error): Error {
    return (this.hasRun ? wentAway : cannotOpen)(this.direction, this.device, message);
  }
}

class DecibriCapture implements Capture {
  readonly microphone: ReopeningStream<Microphone>;
  readonly deviceDelay: number;
  lost = 0;
  readonly #queue = new SampleQueue();
  readonly #rate: number;
  #overruns = 0;
  #lastData = performance.now();
  #onData = (): void => {};

  constructor(
    library: Decibri,
    device: DecibriDevice,
    readonly channels: number,
    { rate, period }: StreamRequest,
  ) {
    this.#rate = rate;
    this.deviceDelay = DEVICE_SECONDS * rate;
    this.microphone = new ReopeningStream("input", device, () =>
      new library.Microphone({
        device: { id: device.id },
        sampleRate: rate,
        channels,
        // A mono microphone feeds every channel.
        channelMap: times(channels, (channel) => channel % device.channels),
        dtype: "float32",
        framesPerBuffer: Math.max(MIN_BUFFER_FRAMES, period),
      }).on("data", (bytes: Uint8Array) => this.#take(bytes)),
    );
  }

  read(block: Float32Array): boolean {
    return this.#queue.shift(block);
  }

  delay(): number {
    return this.#queue.length / this.channels + this.deviceDelay;
  }

  nextData(): Promise<void> {
    return new Promise((resolve) => {
      this.#onData = resolve;
    });
  }

  /** decibri counts the device's buffers that it dropped, and not their frames, so the loss is an estimate. */
  check(): void {
    const overruns = this.microphone.current.overrunCount;
    this.lost += Math.round(Math.max(0, overruns - this.#overruns) * this.deviceDelay);
    this.#overruns = overruns;
    if (this.microphone.check()) this.lost += Math.ceil(((performance.now() - this.#lastData) * this.#rate) / 1000);
  }

  #take(bytes: Uint8Array): void {
    const { buffer, byteOffset } = this.#queue.extend(bytes.length / SAMPLE_BYTES);
    new Uint8Array(buffer, byteOffset).set(bytes);
    this.microphone.hasRun = true;
    this.#lastData = performance.now();
    this.#onData();
  }
}

/**
 * decibri does not say how much is queued, except that a write waits when its queue is full. So that queue is made shorter
 * than the latency and kept full, and the rest waits here, where it can be counted.
 */
class DecibriPlayback implements Playback {
  underruns = 0;
  readonly speaker: ReopeningStream<Speaker>;
  readonly deviceDelay: number;
  readonly #queue = new SampleQueue();
  readonly #chunk: Float32Array;
  readonly #chunkFrames: number;
  readonly #deviceChannels: number;
  readonly #rate: number;
  /** The time in milliseconds at which decibri's queue will be empty. */
  #emptyAt = 0;
  #silentSamples = 0;

  constructor(
    library: Decibri,
    device: DecibriDevice,
    readonly channels: number,
    { rate, latency }: StreamRequest,
  ) {
    this.#rate = rate;
    this.#chunkFrames = Math.ceil(Math.max(latency / 2, 2 * DEVICE_SECONDS * rate) / QUEUED_WRITES);
    this.deviceDelay = DEVICE_SECONDS * rate;
    // Mono goes to both sides.
    this.#deviceChannels = channels === 1 ? Math.min(2, device.channels) : channels;
    this.#chunk = new Float32Array(this.#chunkFrames * this.#deviceChannels);
    const options = { device: { id: device.id }, sampleRate: rate, channels: this.#deviceChannels };
    this.speaker = new ReopeningStream("output", device, () => new library.Speaker({ ...options, dtype: "float32" }));
  }

  write(samples: Float32Array, frames: number): void {
    const target = this.#queue.extend(frames * this.#deviceChannels);
    const copies = this.#deviceChannels / this.channels;
    for (let index = 0; index < target.length; index++) target[index] = samples[Math.floor(index / copies)];
  }

  delay(): number {
    const inLibrary = (Math.max(0, this.#emptyAt - performance.now()) * this.#rate) / 1000;
    return this.#queue.length / this.#deviceChannels + inLibrary + this.deviceDelay;
  }

  /**
   * Hands frames over until a write has had to wait, and gives whether one has. Writes that wait on another thread leave the
   * queue short too often. These may wait for ever if the device goes, which the main thread then reports.
   */
  feed(): boolean {
    const isReopened = this.speaker.check();
    const speaker = this.speaker.current;
    if (isReopened || speaker.underrunCount > this.#silentSamples) {
      this.underruns++;
      this.#emptyAt = 0;
    }
    this.#silentSamples = speaker.underrunCount;
    const chunkMs = (1000 * this.#chunkFrames) / this.#rate;
    const capacityMs = QUEUED_WRITES * chunkMs;
    while (this.#queue.shift(this.#chunk)) {
      const before = performance.now();
      speaker.write(Buffer.from(this.#chunk.slice().buffer));
      const now = performance.now();
      this.#emptyAt = Math.min(Math.max(this.#emptyAt, now) + chunkMs, now + capacityMs);
      if (now - before < BLOCKED_MS) continue;
      this.speaker.hasRun = true;
      // The queue was full until the device took its buffer just now.
      this.#emptyAt = now + capacityMs - 1000 * DEVICE_SECONDS;
      return true;
    }
    return false;
  }
}

export class DecibriDriver implements Driver {
  readonly name = { darwin: "Core Audio", win32: "WASAPI" }[process.platform as string] ?? "decibri";
  readonly #library = loadPackage<Decibri>("decibri");

  devices(direction: Direction): DecibriDevice[] {
    return this.#list(direction)
      .map(toDevice)
      .filter(({ channels }) => channels > 0);
  }

  defaultDevice(direction: Direction): DecibriDevice | undefined {
    const info = this.#list(direction).find(({ isDefault }) => isDefault);
    return info && toDevice(info);
  }

  nativeRate(_direction: Direction, { rate }: DecibriDevice): number {
    return rate;
  }

  open(request: StreamRequest): Streams {
    const { input, output, period, rate } = request;
    const library = this.#library;
    const playback = output && new DecibriPlayback(library, output.device as DecibriDevice, output.channels, request);
    const capture = input && new DecibriCapture(library, input.device as DecibriDevice, input.channels, request);
    const periodMs = (1000 * period) / rate;
    return {
      capture,
      playback,
      async wait(mayBlock) {
        const hasWaited = playback?.feed();
        if (mayBlock && !hasWaited) await Promise.race([sleep(periodMs), ...(capture ? [capture.nextData()] : [])]);
        capture?.check();
      },
      close() {
        capture?.microphone.current.stop();
        playback?.speaker.current.stop();
      },
    };
  }

  #list(direction: Direction): DeviceInfo[] {
    return direction === "input" ? this.#library.inputDevices() : this.#library.outputDevices();
  }
}
