/** Capture and playback on ALSA devices. */
import { constants } from "node:os";
import { ACCESS_RW_INTERLEAVED, type AlsaLibrary, FORMAT_FLOAT_LE, OPEN_NONBLOCK, STREAM } from "./alsa-library.js";
import {
  type Capture,
  cannotOpen,
  type Device,
  type Direction,
  type Playback,
  type StreamRequest,
  wentAway,
} from "./driver.js";
import type { Pointer } from "./native.js";
import { SampleQueue } from "./sample-queue.js";

const { EAGAIN, EINTR, EPIPE } = constants.errno;
/** Linux's code for a device that was suspended, which Node.js does not list. */
const ESTRPIPE = 86;
const USUAL_RATE = 48000;
/** A long buffer adds no delay, since it is never filled. It lets a capture outlast a stall. */
const BUFFER_SECONDS = 2;

/** An open device. ALSA's `plug` layer converts the sample format and the channels where the device needs that. */
export class Pcm {
  readonly handle: Pointer;
  readonly #params: Uint8Array;

  constructor(
    readonly alsa: AlsaLibrary,
    readonly direction: Direction,
    readonly device: Device,
  ) {
    const opened: [Pointer | null] = [null];
    this.#check(alsa.snd_pcm_open(opened, `plug:'${device.id}'`, STREAM[direction], OPEN_NONBLOCK));
    this.handle = opened[0] as Pointer;
    this.#params = new Uint8Array(alsa.snd_pcm_hw_params_sizeof());
    alsa.snd_pcm_hw_params_any(this.handle, this.#params);
  }

  nativeRate(): number {
    const rate: [number] = [USUAL_RATE];
    this.alsa.snd_pcm_hw_params_set_rate_resample(this.handle, this.#params, 0);
    this.alsa.snd_pcm_hw_params_set_rate_near(this.handle, this.#params, rate, null);
    return rate[0];
  }

  /** Gives the period and the size of the buffer that the device agreed to. */
  configure(channels: number, request: StreamRequest): { period: number; buffer: number } {
    const { alsa, handle } = this;
    const params = this.#params;
    const period: [number] = [request.period];
    const buffer: [number] = [Math.max(BUFFER_SECONDS * request.rate, 2 * request.latency)];
    this.#check(alsa.snd_pcm_hw_params_set_access(handle, params, ACCESS_RW_INTERLEAVED));
    this.#check(alsa.snd_pcm_hw_params_set_format(handle, params, FORMAT_FLOAT_LE));
    this.#check(alsa.snd_pcm_hw_params_set_channels(handle, params, channels), `it has no ${channels} channels`);
    this.#check(alsa.snd_pcm_hw_params_set_rate(handle, params, request.rate, 0), `it has no ${request.rate} Hz`);
    this.#check(alsa.snd_pcm_hw_params_set_period_size_near(handle, params, period, null));
    this.#check(alsa.snd_pcm_hw_params_set_buffer_size_near(handle, params, buffer));
    this.#check(alsa.snd_pcm_hw_params(handle, params));
    return { period: period[0], buffer: buffer[0] };
  }

  /** Whether `result` tells of an overrun or an underrun, after which the device is ready again. Any worse error throws. */
  recover(result: number): boolean {
    if (result >= 0 || result === -EAGAIN || result === -EINTR) return false;
    const outcome = result === -EPIPE || result === -ESTRPIPE ? this.alsa.snd_pcm_prepare(this.handle) : result;
    if (outcome < 0) throw wentAway(this.direction, this.device, this.#describe(outcome));
    return true;
  }

  close(): void {
    this.alsa.snd_pcm_close(this.handle);
  }

  #check(result: number, cause?: string): void {
    if (result < 0) throw cannotOpen(this.direction, this.device, cause ?? this.#describe(result));
  }

  #describe(error: number): string {
    return this.alsa.snd_strerror(error).toLowerCase();
  }
}

export class AlsaCapture implements Capture {
  lost = 0;
  /** A frame waits half a period, on average, before the device hands it over. */
  readonly deviceDelay: number;
  readonly #rate: number;
  readonly #chunk: Float32Array;
  readonly #queue = new SampleQueue();
  readonly #delay: [number] = [0];
  #lastRead = performance.now();

  constructor(
    readonly pcm: Pcm,
    readonly channels: number,
    request: StreamRequest,
  ) {
    const { period, buffer } = pcm.configure(channels, request);
    this.deviceDelay = period / 2;
    this.#rate = request.rate;
    this.#chunk = new Float32Array(buffer * channels);
    pcm.recover(pcm.alsa.snd_pcm_start(pcm.handle));
  }

  read(block: Float32Array): boolean {
    if (this.#queue.length < block.length) this.#fetch();
    return this.#queue.shift(block);
  }

  delay(): number {
    const isKnown = this.pcm.alsa.snd_pcm_delay(this.pcm.handle, this.#delay) === 0;
    return this.#queue.length / this.channels + (isKnown ? this.#delay[0] : 0);
  }

  #fetch(): void {
    const { pcm, channels } = this;
    const frames = pcm.alsa.snd_pcm_readi(pcm.handle, this.#chunk, this.#chunk.length / channels);
    if (pcm.recover(frames)) {
      // Preparing the device again discards its buffer, so all since the last read is lost.
      this.lost += Math.round(((performance.now() - this.#lastRead) * this.#rate) / 1000);
      pcm.recover(pcm.alsa.snd_pcm_start(pcm.handle));
    } else if (frames > 0) {
      this.#queue.extend(frames * channels).set(this.#chunk.subarray(0, frames * channels));
    } else return;
    this.#lastRead = performance.now();
  }
}

export class AlsaPlayback implements Playback {
  underruns = 0;
  /** The device takes a period at a time, so that much must always be queued. */
  readonly deviceDelay: number;
  readonly #delay: [number] = [0];

  constructor(
    readonly pcm: Pcm,
    channels: number,
    request: StreamRequest,
  ) {
    this.deviceDelay = pcm.configure(channels, request).period;
  }

  write(samples: Float32Array, frames: number): void {
    const { pcm } = this;
    if (frames === 0) return;
    let written = pcm.alsa.snd_pcm_writei(pcm.handle, samples, frames);
    if (this.#recover(written)) written = pcm.alsa.snd_pcm_writei(pcm.handle, samples, frames);
    // A buffer too small for the latency takes only a part. The rest is lost, which is a dropout too.
    if (written < frames) this.underruns++;
  }

  delay(): number {
    const result = this.pcm.alsa.snd_pcm_delay(this.pcm.handle, this.#delay);
    // Plug-ins give other errors than EPIPE here after an underrun. The next write finds out which it is.
    return result < 0 ? 0 : Math.max(0, this.#delay[0]);
  }

  #recover(result: number): boolean {
    const hasRunDry = this.pcm.recover(result);
    if (hasRunDry) this.underruns++;
    return hasRunDry;
  }
}
