/** What the audio thread needs of a sound system. Samples are interleaved 32-bit floats, and lengths are in frames. */
import { RunError } from "../../../check/error.js";

export const DRIVER_NAMES = ["pulse", "alsa", "decibri", "web-audio"] as const;
export type DriverName = (typeof DRIVER_NAMES)[number];

export type Direction = "input" | "output";

export interface Device {
  id: string;
  label: string;
}

export interface Capture {
  /** Fills `block` and gives true, or gives false and takes nothing if that much has not come yet. */
  read(block: Float32Array): boolean;
  /** How long ago the microphone took the next frame that `read` will give. */
  delay(): number;
  /** The part of `delay` that lies in the device, and that reading sooner would not shorten. */
  readonly deviceDelay: number;
  /** Frames that were lost because they were not read in time. */
  readonly lost: number;
}

export interface Playback {
  /** Queues the first `frames` of `samples`, without waiting. */
  write(samples: Float32Array, frames: number): void;
  /** How long it will be until a frame that is written now is heard. */
  delay(): number;
  /** The part of `delay` that lies in the device, and that a shorter queue would not shorten. */
  readonly deviceDelay: number;
  /** How many times the queue has run dry. */
  readonly underruns: number;
}

export interface StreamRequest {
  input?: { device: Device; channels: number };
  output?: { device: Device; channels: number };
  rate: number;
  /** How much a device should move at a time, which is also the length of the graph's blocks. */
  period: number;
  /** The delay that is wanted from input to output. */
  latency: number;
}

export interface Streams {
  readonly capture?: Capture;
  readonly playback?: Playback;
  /** Exchanges samples with the devices. If `mayBlock`, it first waits about a period at most for one to be ready. */
  wait(mayBlock: boolean): void | Promise<void>;
  close(): void;
}

export interface Driver {
  /** For messages, such as "PulseAudio". */
  readonly name: string;
  /** What the user should know of its limits. */
  readonly warning?: string;
  devices(direction: Direction): Device[];
  defaultDevice(direction: Direction): Device | undefined;
  /** A device that `devices` does not list, but that can be opened by this name. */
  deviceNamed?(direction: Direction, name: string): Device | undefined;
  /** The rate in hertz at which the device runs with no conversion, if it has one. */
  nativeRate(direction: Direction, device: Device): number | undefined;
  open(request: StreamRequest): Streams | Promise<Streams>;
}

export const SAMPLE_BYTES = Float32Array.BYTES_PER_ELEMENT;

export const cannotOpen = (direction: Direction, { label }: Device, cause: string): RunError =>
  new RunError(
    `the sound ${direction} "${label}" could not be opened (${cause}). Choose another with --${direction}-device, or give WAV files with -i and -o.`,
  );

export const wentAway = (direction: Direction, { label }: Device, cause: string): RunError =>
  new RunError(`the sound ${direction} "${label}" has gone away (${cause}). Connect it, and start again.`);
