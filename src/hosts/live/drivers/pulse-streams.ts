/** Record and playback streams on a PulseAudio or PipeWire server. */
import {
  type Capture,
  cannotOpen,
  type Device,
  type Direction,
  type Playback,
  SAMPLE_BYTES,
  type StreamRequest,
  wentAway,
} from "./driver.js";
import type { Pointer } from "./native.js";
import type { PulseConnection } from "./pulse-connection.js";
import {
  CHANNEL_MAP_WAVEEX,
  type PulseLibrary,
  SAMPLE_FLOAT32LE,
  SEEK_RELATIVE,
  STREAM_EARLY_REQUESTS,
  STREAM_STATE,
  type TimingInfo,
  UNSET,
} from "./pulse-library.js";
import { SampleQueue } from "./sample-queue.js";

export interface PulseDevice extends Device {
  /** The default is not asked for by name, so that the server moves the stream when the default changes. */
  isDefault?: boolean;
}

/** The size of `pa_channel_map`: a count, and 32 positions. */
const CHANNEL_MAP_BYTES = 4 + 32 * 4;
const TIMING_PERIOD_MS = 50;
/** The server drops what a stream has no room for, and says nothing. Its position then falls behind by more than this. */
const MIN_OVERFLOW_SECONDS = 0.5;

/** A stream, and where its device has got to: the server's last report, carried forward by the clock. */
abstract class PulseStream {
  deviceDelay = 0;
  protected readonly pulse: PulseLibrary;
  protected readonly stream: Pointer;
  protected readonly frameBytes: number;
  protected readonly rate: number;
  /** The time in milliseconds at which the device was at the stream's frame 0. */
  #origin = Number.NaN;
  #lastRequest = -Infinity;
  readonly #onTiming: Pointer;
  #deviceName: string;
  #hasMoved = false;

  constructor(
    readonly connection: PulseConnection,
    readonly direction: Direction,
    readonly device: PulseDevice,
    channels: number,
    { rate, period, latency }: StreamRequest,
  ) {
    const { pulse, context } = connection;
    this.pulse = pulse;
    this.rate = rate;
    this.frameBytes = channels * SAMPLE_BYTES;
    const fail = (): never => {
      throw cannotOpen(direction, device, connection.lastError);
    };
    const map = new Uint8Array(CHANNEL_MAP_BYTES);
    pulse.pa_channel_map_init_extend(map, channels, CHANNEL_MAP_WAVEEX);
    const stream = pulse.pa_stream_new(context, "live", { format: SAMPLE_FLOAT32LE, rate, channels }, map) ?? fail();
    this.stream = stream;

    // The server rounds this down to whole microseconds and then to whole frames, which gives `period`. Its virtual devices
    // lose a fraction of a microsecond on each piece that they move, so they keep time only if all pieces are equally long.
    const bytes = (period + 1) * this.frameBytes;
    const tlength = 2 * latency * this.frameBytes;
    const buffer = { maxlength: UNSET, tlength, prebuf: this.frameBytes, minreq: bytes, fragsize: bytes };
    const name = device.isDefault ? null : device.id;
    if (direction === "input") pulse.pa_stream_connect_record(stream, name, buffer, STREAM_EARLY_REQUESTS);
    else pulse.pa_stream_connect_playback(stream, name, buffer, STREAM_EARLY_REQUESTS, null, null);
    connection.turnWhile(() => pulse.pa_stream_get_state(stream) === STREAM_STATE.creating);
    if (pulse.pa_stream_get_state(stream) !== STREAM_STATE.ready) fail();

    this.#deviceName = pulse.pa_stream_get_device_name(stream);
    this.#onTiming = pulse.koffi.register(() => this.#takeTiming(), "SuccessCallback *");
    const onMove = (): void => {
      this.#hasMoved = true;
    };
    pulse.pa_stream_set_moved_callback(stream, pulse.koffi.register(onMove, "StreamCallback *"), null);
  }

  /** Throws if the device has gone, and keeps the timing fresh. */
  check(): void {
    const { pulse, connection, direction } = this;
    if (pulse.pa_stream_get_state(this.stream) !== STREAM_STATE.ready)
      throw wentAway(direction, this.device, connection.lastError);
    if (this.#hasMoved) {
      // The user may move a stream. The server does so when a device goes, and from headphones to a loudspeaker that howls.
      this.#hasMoved = false;
      if (!connection.findDevice(direction, this.#deviceName)) throw wentAway(direction, this.device, "it was removed");
      this.#deviceName = pulse.pa_stream_get_device_name(this.stream);
    }
    if (performance.now() - this.#lastRequest < TIMING_PERIOD_MS) return;
    const operation = this.#requestTiming();
    if (operation) pulse.pa_operation_unref(operation);
  }

  /** The frame of the stream that is at the microphone or the loudspeaker now. */
  protected position(): number {
    if (Number.isNaN(this.#origin)) this.refreshTiming();
    return ((performance.now() - this.#origin) * this.rate) / 1000;
  }

  protected refreshTiming(): void {
    this.connection.complete(this.#requestTiming());
  }

  /** Gives the position that a report states, and takes note of the device's delay. */
  protected abstract positionIn(info: TimingInfo): number;

  /** Told by how many frames each report is behind the one before it. */
  protected onSlip(_frames: number): void {}

  #requestTiming(): Pointer | null {
    this.#lastRequest = performance.now();
    return this.pulse.pa_stream_update_timing_info(this.stream, this.#onTiming, null);
  }

  #takeTiming(): void {
    const info = this.pulse.pa_stream_get_timing_info(this.stream);
    if (!info) return;
    // The structure begins with the time of the report.
    const reportedAt = performance.now() - this.pulse.pa_timeval_age(info) / 1000;
    const origin = reportedAt - (1000 * this.positionIn(this.pulse.koffi.decode(info, "TimingInfo"))) / this.rate;
    this.onSlip(((origin - this.#origin) * this.rate) / 1000);
    this.#origin = origin;
  }
}

export class PulseCapture extends PulseStream implements Capture {
  lost = 0;
  readonly #queue = new SampleQueue();
  readonly #data: [Pointer | null] = [null];
  readonly #bytes: [number] = [0];
  #framesRead = 0;

  read(block: Float32Array): boolean {
    while (this.#queue.length < block.length) if (!this.#takeFragment()) return false;
    this.#framesRead += block.byteLength / this.frameBytes;
    return this.#queue.shift(block);
  }

  delay(): number {
    return this.position() - this.#framesRead;
  }

  protected positionIn({ write_index, source_usec, sink_usec }: TimingInfo): number {
    // The monitor of an output gives frames before they are played.
    const delay = ((source_usec - sink_usec) * this.rate) / 1e6;
    this.deviceDelay = Math.max(0, delay);
    return write_index / this.frameBytes + delay;
  }

  protected override onSlip(frames: number): void {
    if (frames > MIN_OVERFLOW_SECONDS * this.rate && this.#framesRead > 0) this.lost += Math.round(frames);
  }

  #takeFragment(): boolean {
    const { pulse, stream } = this;
    if (pulse.pa_stream_peek(stream, this.#data, this.#bytes) < 0 || this.#bytes[0] === 0) return false;
    const [data, bytes] = [this.#data[0], this.#bytes[0]];
    const samples = this.#queue.extend(bytes / SAMPLE_BYTES);
    if (data) {
      pulse.memcpy(samples, data, bytes);
    } else {
      // A fragment with a length and no data is a hole in the stream.
      samples.fill(0);
      this.lost += bytes / this.frameBytes;
    }
    pulse.pa_stream_drop(stream);
    return true;
  }
}

export class PulsePlayback extends PulseStream implements Playback {
  underruns = 0;
  #framesWritten = 0;
  /** The value of `underruns` when the timing was last fetched. An underrun makes the timing wrong. */
  #timedUnderruns = 0;

  constructor(connection: PulseConnection, device: PulseDevice, channels: number, request: StreamRequest) {
    super(connection, "output", device, channels, request);
    const callback = this.pulse.koffi.register(() => void this.underruns++, "StreamCallback *");
    this.pulse.pa_stream_set_underflow_callback(this.stream, callback, null);
  }

  write(samples: Float32Array, frames: number): void {
    if (frames > 0) this.pulse.pa_stream_write(this.stream, samples, frames * this.frameBytes, null, 0, SEEK_RELATIVE);
    this.#framesWritten += frames;
  }

  delay(): number {
    if (this.#timedUnderruns !== this.underruns) this.refreshTiming();
    this.#timedUnderruns = this.underruns;
    return Math.max(0, this.#framesWritten - this.position());
  }

  protected positionIn({ read_index, sink_usec }: TimingInfo): number {
    this.deviceDelay = (sink_usec * this.rate) / 1e6;
    return read_index / this.frameBytes - this.deviceDelay;
  }
}
