/** The audio thread of `tapline live`. It has a heap and an event loop of its own, and it alone touches the devices. */
import { setPriority } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { MessagePort } from "node:worker_threads";
import { RunError, TaplineError } from "../../check/error.js";
import { adoptPrepared } from "../../kernel/wasm/cache.js";
import { times } from "../../math/arrays.js";
import { clamp } from "../../math/scalar.js";
import type { GraphFactory } from "../../streams/bind.js";
import { AudioGraph } from "../audio/audio-graph.js";
import { AudioThreadGraph } from "../audio/thread-graph.js";
import { type Choice, chooseDevices, workingDrivers } from "./drivers/choose.js";
import type { DriverName, Streams } from "./drivers/driver.js";
import { runEngine } from "./engine.js";
import type { Chosen, DeviceList, Progress, Reply, Request, Start } from "./messages.js";
import { FileRoute, MicrophoneRoute } from "./routes.js";

/** The devices move a tenth of the latency at a time, so that the rest is a margin for when this thread is late. */
const PERIODS_PER_LATENCY = 10;
const PERIOD_SECONDS = { min: 0.001, max: 0.01 };
/** That of PulseAudio's own server. */
const NICENESS = -11;
const WARM_UP_BLOCKS = 50;

export function serveAudioThread(port: MessagePort, createGraph: GraphFactory): void {
  const stop = new AbortController();
  let choice: Choice | undefined;
  const reply = (message: Reply, transfer: ArrayBuffer[] = []): void => port.postMessage(message, transfer);
  const report = (progress: Progress): void =>
    reply(
      { type: "progress", progress },
      [...progress.input, ...progress.output].map(({ buffer }) => buffer as ArrayBuffer),
    );

  port.on("message", async (request: Request) => {
    if (request.type === "stop") return stop.abort();
    try {
      let result: unknown;
      if (request.type === "list") result = await listDevices(request.driver);
      if (request.type === "choose") {
        choice = await chooseDevices(request.names, request.driver);
        result = describeChoice(choice);
      }
      if (request.type === "start") await play(createGraph, request, choice, stop.signal, report);
      reply({ type: "done", result });
    } catch (error) {
      if (!(error instanceof TaplineError)) throw error;
      reply({ type: "failed", message: error.message, isRunError: error instanceof RunError });
    }
  });
}

async function listDevices(only: DriverName | undefined): Promise<DeviceList[]> {
  const lists: DeviceList[] = [];
  for await (const driver of workingDrivers(only))
    lists.push({ driver: driver.name, input: driver.devices("input"), output: driver.devices("output") });
  return lists;
}

function describeChoice({ driver, input, output }: Choice): Chosen {
  const rate = output ? driver.nativeRate("output", output) : input && driver.nativeRate("input", input);
  return { driver: driver.name, warning: driver.warning, input, output, rate };
}

async function play(
  createGraph: GraphFactory,
  start: Start,
  choice: Choice | undefined,
  signal: AbortSignal,
  report: (progress: Progress) => void,
): Promise<void> {
  const { programme, outputChannels, rate, file, frames } = start;
  const latency = Math.round(start.latencySeconds * rate);
  const periodSeconds = clamp(start.latencySeconds / PERIODS_PER_LATENCY, PERIOD_SECONDS.min, PERIOD_SECONDS.max);
  const blockSize = Math.round(periodSeconds * rate);
  warmUp(createGraph, start, blockSize);
  const graph = new AudioThreadGraph(createGraph, programme, rate, start.port);
  raisePriority();

  const input = choice?.input && { device: choice.input, channels: programme.channels };
  const output = choice?.output && { device: choice.output, channels: outputChannels };
  const streams = choice
    ? await choice.driver.open({ input, output, rate, period: blockSize, latency })
    : timerOnly(periodSeconds);
  try {
    const { capture, playback } = streams;
    const format = { rate, channels: outputChannels, blockSize, latency };
    const route = capture
      ? new MicrophoneRoute(capture, programme.channels, playback, format)
      : new FileRoute(file ?? [], playback, format);
    const inputChannels = programme.channels;
    await runEngine(graph, route, streams, { rate, blockSize, inputChannels, outputChannels, frames, signal, report });
  } finally {
    streams.close();
  }
}

/** From file to file there is no device to wait for. */
const timerOnly = (periodSeconds: number): Streams => ({
  wait: (mayBlock) => (mayBlock ? sleep(1000 * periodSeconds) : undefined),
  close() {},
});

/** V8 compiles a function when it is first called. A spare copy of the graph gets that done before the devices start. */
function warmUp(createGraph: GraphFactory, { programme, rate }: Start, blockSize: number): void {
  adoptPrepared(programme.prepared);
  const spare = new AudioGraph(createGraph, programme, rate);
  const output = times(spare.outputChannels, () => new Float32Array(blockSize));
  for (let block = 0; block < WARM_UP_BLOCKS; block++) spare.play([], output);
  spare.graph.restore(spare.graph.snapshot());
}

function raisePriority(): void {
  try {
    // On Linux this applies to the calling thread alone.
    setPriority(NICENESS);
  } catch {
    // Most users may not. The latency's margin has to do for them.
  }
}
