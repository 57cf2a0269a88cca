/** Writes a live run's output to a WAV file, lined up with the input as in a file run. */
import type { Notify } from "../../io/recording.js";
import type { Encoding } from "../../io/wav/encodings.js";
import { WavWriter } from "../../io/wav/write.js";
import { LatencyTrimmer } from "../../streams/graph-stream.js";
import { openSink, type Sink } from "../file/sink.js";

export interface RecordingFormat {
  rate: number;
  channels: number;
  encoding: Encoding;
  /** The most frames to keep, which may be Infinity. */
  frames: number;
  /** The graph's, in frames. */
  latency: number;
}

export class Recorder {
  readonly #sink: Sink;
  readonly #writer: WavWriter;
  readonly #leadIn: LatencyTrimmer;
  #framesLeft: number;
  #hasStarted = false;

  constructor(path: string, { rate, channels, encoding, frames, latency }: RecordingFormat, warn: Notify) {
    this.#writer = new WavWriter({ rate, channels }, { encoding, expectedFrames: frames }, warn);
    this.#sink = openSink(path);
    this.#leadIn = new LatencyTrimmer(latency);
    this.#framesLeft = frames;
  }

  async write(output: readonly Float32Array[]): Promise<void> {
    const { channels } = this.#leadIn.trim({ channels: output.map((samples) => new Float64Array(samples)) });
    const count = Math.min(this.#framesLeft, channels[0].length);
    if (count === 0) return;
    if (!this.#hasStarted) await this.#sink.write(this.#writer.start());
    this.#hasStarted = true;
    this.#framesLeft -= count;
    await this.#sink.write(this.#writer.encode({ channels: channels.map((samples) => samples.subarray(0, count)) }));
  }

  /** Keeps what was recorded, and gives whether there was anything. If not, an older file of this name stays as it was. */
  async finish(): Promise<boolean> {
    if (this.#hasStarted) {
      await this.#sink.write(this.#writer.finish());
      this.#sink.rewriteStart(this.#writer.finalHeader());
      this.#sink.commit();
    } else this.#sink.abandon();
    return this.#hasStarted;
  }
}
