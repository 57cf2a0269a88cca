/** The ways from an input to an output. Each says when the next block is due, and counts its own dropouts. */
import type { Capture, Playback } from "./drivers/driver.js";
import { neededLatency, type OutputFormat, type OutputStatus, RegulatedOutput } from "./output.js";

export interface Route {
  /** Fills `block` with the next input and gives true, or gives false if that is not due yet. */
  read(block: readonly Float32Array[]): boolean;
  write(block: readonly Float32Array[]): void;
  /** Called after each run of blocks. */
  regulate(): void;
  readonly status: OutputStatus;
  /** Whether the output is still muted, while the devices start. */
  readonly isStarting: boolean;
}

const emptyStatus = (): OutputStatus => ({ dropouts: 0, lostFrames: 0, latency: 0, correction: 0 });

/** From a microphone, at its pace. With no `playback` the sound is only recorded. */
export class MicrophoneRoute implements Route {
  readonly #interleaved: Float32Array;
  readonly #output: RegulatedOutput | undefined;
  readonly #captureStatus = emptyStatus();

  constructor(
    readonly capture: Capture,
    channels: number,
    playback: Playback | undefined,
    format: OutputFormat,
  ) {
    this.#interleaved = new Float32Array(channels * format.blockSize);
    this.#output = playback && new RegulatedOutput(capture, playback, format);
  }

  get status(): OutputStatus {
    return this.#output ?? this.#captureStatus;
  }

  get isStarting(): boolean {
    return this.#output?.isStarting ?? false;
  }

  read(block: readonly Float32Array[]): boolean {
    const samples = this.#interleaved;
    if (!this.capture.read(samples)) return false;
    for (let channel = 0; channel < block.length; channel++) {
      const target = block[channel];
      for (let frame = 0; frame < target.length; frame++) target[frame] = samples[frame * block.length + channel];
    }
    return true;
  }

  write(block: readonly Float32Array[]): void {
    this.#output?.write(block, block[0].length);
  }

  regulate(): void {
    const status = this.#captureStatus;
    this.#output?.regulate();
    if (this.capture.lost > status.lostFrames) status.dropouts++;
    status.lostFrames = this.capture.lost;
  }
}

/** From a file and then silence, at the loudspeaker's pace, or at the system clock's if there is no `playback`. */
export class FileRoute implements Route {
  readonly status = emptyStatus();
  readonly isStarting = false;
  readonly #interleaved: Float32Array;
  #position = 0;
  /** The time in milliseconds at which all that has been written will have been played. */
  #emptyAt = Number.NaN;
  #underruns = 0;

  constructor(
    readonly channels: readonly Float32Array[],
    readonly playback: Playback | undefined,
    readonly format: OutputFormat,
  ) {
    this.#interleaved = new Float32Array(format.channels * format.blockSize);
  }

  read(block: readonly Float32Array[]): boolean {
    if (!this.#isDue()) return false;
    for (let channel = 0; channel < block.length; channel++) {
      const part = this.channels[channel].subarray(this.#position, this.#position + block[channel].length);
      block[channel].fill(0, part.length).set(part);
    }
    this.#position += block[0].length;
    return true;
  }

  write(block: readonly Float32Array[]): void {
    const frames = block[0].length;
    for (let channel = 0; channel < block.length; channel++) {
      for (let frame = 0; frame < frames; frame++)
        this.#interleaved[frame * block.length + channel] = block[channel][frame];
    }
    this.playback?.write(this.#interleaved, frames);
    this.#emptyAt += (1000 * frames) / this.format.rate;
  }

  regulate(): void {
    const { playback, status, format } = this;
    if (!playback) return;
    status.latency = playback.delay();
    const emptyAt = performance.now() + (1000 * status.latency) / format.rate;
    // A file loses no frames. What was written is heard later than it was due, by the length of the silence.
    if (playback.underruns > this.#underruns && this.#position > 2 * format.latency) {
      status.dropouts++;
      status.lostFrames += Math.max(1, Math.round(((emptyAt - this.#emptyAt) * format.rate) / 1000));
      this.#emptyAt = emptyAt;
    }
    this.#underruns = playback.underruns;
    // The loudspeaker's clock is followed slowly, so that a stall is still in the difference when its underrun is told.
    this.#emptyAt += 0.001 * (emptyAt - this.#emptyAt);
  }

  #isDue(): boolean {
    const { playback, format } = this;
    if (this.#position === 0) this.#emptyAt = performance.now();
    if (!playback) return performance.now() >= this.#emptyAt;
    return playback.delay() < neededLatency(format.latency, playback.deviceDelay);
  }
}
