import { unwatchFile, watchFile } from "node:fs";
import { Command } from "commander";
import { refuse, TaplineError } from "../../check/error.js";
import { brief, plural } from "../../check/wording.js";
import { createGraph } from "../../create-graph.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import { listDevices } from "../../hosts/audio/devices.js";
import { loadAudioLibrary } from "../../hosts/audio/library.js";
import { type LiveOptions, type LiveRun, type Moment, openLive } from "../../hosts/audio/live.js";
import { reload } from "../../hosts/audio/reload.js";
import type { GraphFactory } from "../../hosts/bind.js";
import { graphPath, readGraphFile } from "../../hosts/file/graph-file.js";
import { clamp } from "../../math/scalar.js";
import { positiveNumber, wholeNumber } from "../arguments.js";
import { setOption } from "../file-run.js";
import { examples, GRAPH_ARGUMENT } from "../help.js";
import { withSettings } from "../overrides.js";
import { describeRun } from "../report.js";
import { type ServingFlags, serveWithFlags, stopRequested, withServingFlags } from "../serving.js";
import { duration, print, progressLine, tell, warn } from "../terminal.js";

interface LiveFlags extends LiveOptions, ServingFlags {
  listDevices?: boolean;
  set?: string[];
}

const STREAM = "live";
const EXIT_MS = 500;
const WATCH_MS = 200;
const METER = { cells: 10, floorDb: -60 };

export const live = withServingFlags(new Command("live"), "add the dashboard on this port")
  .description("Run a microphone or a file through a graph in real time. The graph file is reloaded when it is saved.")
  .argument("[graph]", GRAPH_ARGUMENT[1])
  .option("-i, --input <file>", "play a WAV file, in place of the microphone")
  .option("-o, --output <file>", "record a WAV file, in place of the loudspeaker")
  .option("--input-device <name>", "the microphone (default: the system's)")
  .option("--output-device <name>", "the loudspeaker (default: the system's)")
  .option("--list-devices", "list the sound devices")
  .option("--rate <hz>", "the sample rate to ask for (default: the device's)", positiveNumber)
  .option("--channels <count>", "of the input (default: the file's, or 2)", wholeNumber)
  .option("--seconds <length>", "stop after this long", positiveNumber)
  .addOption(setOption())
  .option("--roundoff", "measure each node's round-off, which is slow")
  .addHelpText("after", examples("live speech", "live my-eq.yaml -i song.wav --port 8080", "live --list-devices"))
  .action(async (graph: string | undefined, flags: LiveFlags) => {
    if (flags.listDevices) return printDevices();
    if (graph === undefined) refuse([], "there is no graph. Name one, as in `tapline live speech`.");
    const read = (): AnyGraphSpec => withSettings(readGraphFile(graph), flags.set);
    const run = await openLive(read(), flags, createGraph as GraphFactory, warn);
    for (const warning of run.node.warnings) warn(warning);
    try {
      await play(run, flags, graphPath(graph), read);
    } finally {
      unwatchFile(graphPath(graph));
      // The threads of a device that is still open, or has stalled, would keep the process alive.
      setTimeout(() => process.exit(), EXIT_MS).unref();
    }
  });

async function play(run: LiveRun, flags: LiveFlags, path: string, read: () => AnyGraphSpec): Promise<void> {
  const { node, context } = run;
  const rate = context.sampleRate;
  let last: Moment | undefined;
  // The dashboard's stream runs a copy of the graph on the same input, so the audio thread does no more for it.
  const server =
    flags.port === undefined
      ? undefined
      : await serveWithFlags(() => node.spec, flags, {
          statsOf: (stream) => (stream === STREAM ? last?.stats : undefined),
          onUpdate: (changes, stream) =>
            void (stream === STREAM && node.update(changes).catch((error) => warn(error.message))),
        });
  // Polling follows editors that save by renaming.
  watchFile(path, { interval: WATCH_MS }, async () => {
    try {
      await reload(node, read());
      if (server?.hub.streams.has(STREAM)) server.end(STREAM);
      tell(`Reloaded ${path}.`);
    } catch (error) {
      if (!(error instanceof TaplineError)) throw error;
      warn(`${error.message} The old graph is still playing.`);
    }
  });

  const stop = new AbortController();
  void stopRequested().then(() => stop.abort());
  const showStatus = progressLine();
  tell(`Playing at ${rate} Hz. ${server ? `The dashboard is at ${server.url}. ` : ""}Ctrl-C stops.`);
  try {
    await run.play(stop.signal, (moment) => {
      last = moment;
      for (let start = 0; server && start < moment.input[0].length; start += rate / 4)
        server.publish(STREAM, {
          channels: moment.input.map((samples) => samples.subarray(start, start + rate / 4)),
          rate,
        });
      showStatus(() => statusLine(moment, node.latency / rate + (context.outputLatency || 0)));
    });
  } finally {
    await server?.close();
  }
  if (last) tell(`${describeRun(last.stats)}\ndropouts    ${last.dropouts}`);
}

function statusLine({ input, output, stats, dropouts }: Moment, latency: number): string {
  const levels = `in ${meter(input)} out ${meter(output)}`;
  return `${levels} load ${brief(100 * stats.load, 2)}% ${duration(latency)} ${plural(dropouts, "dropout")}`;
}

function meter(channels: readonly Float32Array[]): string {
  const peak = Math.max(
    ...channels.map((samples) => samples.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0)),
  );
  const decibels = Math.max(20 * Math.log10(peak), -99);
  const lit = Math.round(METER.cells * clamp(1 - decibels / METER.floorDb, 0, 1));
  return `${"█".repeat(lit).padEnd(METER.cells, "·")} ${decibels.toFixed(0).padStart(3)} dB`;
}

async function printDevices(): Promise<void> {
  const library = await loadAudioLibrary();
  for (const [heading, kind] of [
    ["Inputs", "audioinput"],
    ["Outputs", "audiooutput"],
  ] as const) {
    const labels = (await listDevices(library, kind)).map(({ label }) => `  ${label}`);
    print([heading, ...(labels.length > 0 ? labels : ["  none"])].join("\n"));
  }
}
