/** The audio thread's loop: waits for the devices, runs the graph on what is due, and reports. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { RunError } from "../../check/error.js";
import { times } from "../../math/arrays.js";
import type { AudioThreadGraph } from "../audio/thread-graph.js";
import type { Streams } from "./drivers/driver.js";
import type { Progress } from "./messages.js";
import type { Route } from "./routes.js";

const REPORT_SECONDS = 0.1;
/** A backlog is worked off this much at a time, so that output and edits are not held up behind it. */
const MAX_RUN_SECONDS = 0.01;
const STALL_MS = 5000;
/** A longer turn than this means that the process was suspended, which is not the device's fault. */
const MAX_TURN_MS = 100;

export interface EngineOptions {
  rate: number;
  blockSize: number;
  inputChannels: number;
  outputChannels: number;
  /** After how many frames to stop. */
  frames: number;
  signal: AbortSignal;
  /** The arrays in `progress` are the callee's to keep. */
  report(progress: Progress): void;
}

export async function runEngine(
  graph: AudioThreadGraph,
  route: Route,
  streams: Streams,
  options: EngineOptions,
): Promise<void> {
  const { rate, blockSize, frames, signal } = options;
  const input = times(options.inputChannels, () => new Float32Array(blockSize));
  const output = times(options.outputChannels, () => new Float32Array(blockSize));
  const reporter = new Reporter(graph, route, options);
  let done = 0;
  let idleMs = 0;
  try {
    for (let turnStart = performance.now(); done < frames && !signal.aborted; ) {
      const before = done;
      const end = Math.min(frames, done + MAX_RUN_SECONDS * rate);
      for (; done < end && route.read(input); done += blockSize) {
        graph.process(input, output);
        route.write(output);
        reporter.add(input, output);
      }
      if (done > before) route.regulate();
      await streams.wait(done < end);
      // Edits and the request to stop come in by the event loop.
      await nextTurn();

      const now = performance.now();
      idleMs = done > before ? 0 : idleMs + Math.min(now - turnStart, MAX_TURN_MS);
      turnStart = now;
      if (idleMs > STALL_MS) throw stalled(streams);
    }
    await drain(streams, rate, signal);
  } finally {
    reporter.flush();
  }
}

const stalled = ({ capture }: Streams): RunError =>
  new RunError(
    `the sound ${capture ? "input has given" : "output has taken"} nothing for ${STALL_MS / 1000} s. Check the device, and start again.`,
  );

/** Lets the loudspeaker play what is queued. */
async function drain(streams: Streams, rate: number, signal: AbortSignal): Promise<void> {
  const end = performance.now() + (1000 * (streams.playback?.delay() ?? 0)) / rate;
  while (performance.now() < end && !signal.aborted) await streams.wait(true);
}

/** Gathers the blocks into reports. They queue for the main thread without limit, so a recording outlasts its pauses. */
class Reporter {
  readonly #capacity: number;
  #input: Float32Array[];
  #output: Float32Array[];
  #frames = 0;

  constructor(
    readonly graph: AudioThreadGraph,
    readonly route: Route,
    readonly options: EngineOptions,
  ) {
    const { rate, blockSize } = options;
    this.#capacity = blockSize * Math.ceil((REPORT_SECONDS * rate) / blockSize);
    this.#input = this.#allocate(options.inputChannels);
    this.#output = this.#allocate(options.outputChannels);
  }

  add(input: readonly Float32Array[], output: readonly Float32Array[]): void {
    for (let channel = 0; channel < input.length; channel++) this.#input[channel].set(input[channel], this.#frames);
    for (let channel = 0; channel < output.length; channel++) this.#output[channel].set(output[channel], this.#frames);
    this.#frames += input[0].length;
    if (this.#frames === this.#capacity) this.flush();
  }

  flush(): void {
    const { status, isStarting } = this.route;
    const { dropouts, lostFrames, latency, correction } = status;
    const [input, output] = [this.#input, this.#output].map((channels) =>
      channels.map((samples) => samples.subarray(0, this.#frames)),
    );
    this.options.report({
      input,
      output,
      stats: this.graph.stats(),
      isStarting,
      dropouts,
      lostFrames,
      latency,
      correction,
    });
    this.#input = this.#allocate(input.length);
    this.#output = this.#allocate(output.length);
    this.#frames = 0;
  }

  #allocate(channels: number): Float32Array[] {
    return times(channels, () => new Float32Array(this.#capacity));
  }
}
