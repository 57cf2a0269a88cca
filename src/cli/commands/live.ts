import { unwatchFile, watchFile } from "node:fs";
import { Command, Option } from "commander";
import { createGraph } from "../../api/create-graph.js";
import { refuse, TaplineError } from "../../check/error.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import { graphPath, readGraphFile } from "../../hosts/file/graph-file.js";
import { DRIVER_NAMES } from "../../hosts/live/drivers/driver.js";
import type { DeviceList, Progress } from "../../hosts/live/messages.js";
import { reload } from "../../hosts/live/reload.js";
import { LATENCY_MS, type LiveOptions, type LiveRun, openLive } from "../../hosts/live/run.js";
import { AudioThread } from "../../hosts/live/thread-client.js";
import type { GraphFactory } from "../../streams/bind.js";
import { positiveNumber, wholeNumber } from "../arguments.js";
import { examples, GRAPH_ARGUMENT } from "../help.js";
import { withSettings } from "../overrides.js";
import { setOption } from "../run/file-run.js";
import { describeDevices, describeEnd, describeRoute, dropoutAdviser, statusLine } from "../run/live-status.js";
import { type ServingFlags, serveWithFlags, withServingFlags } from "../run/serving.js";
import { stopSignal } from "../run/stop.js";
import { print, progressLine, tell, warn } from "../terminal.js";

interface LiveFlags extends LiveOptions, ServingFlags {
  listDevices?: boolean;
  set?: string[];
}

const STREAM = "live";
const WATCH_MS = 200;

export const live = withServingFlags(new Command("live"), "add the dashboard on this port")
  .description("Run a microphone or a file through a graph in real time. The graph file is reloaded when it is saved.")
  .argument("[graph]", GRAPH_ARGUMENT[1])
  .option("-i, --input <file>", "play a WAV file, in place of the microphone")
  .option("-o, --output <file>", "record a WAV file, in place of the loudspeaker")
  .option("--record <file>", "record a WAV file, and play the sound too")
  .option("--input-device <name>", "the microphone (default: the system's)")
  .option("--output-device <name>", "the loudspeaker (default: the system's)")
  .option("--list-devices", "list the sound devices")
  .addOption(
    new Option("--driver <name>", "how to reach the devices (default: the first that works)").choices(DRIVER_NAMES),
  )
  .option(
    "--latency <ms>",
    `from microphone to loudspeaker; more is safer (default: ${LATENCY_MS.default})`,
    positiveNumber,
  )
  .option("--rate <hz>", "the sample rate to ask for (default: the device's)", positiveNumber)
  .option("--channels <count>", "of the input (default: the file's, or 2)", wholeNumber)
  .option("--seconds <length>", "stop after this long", positiveNumber)
  .addOption(setOption())
  .option("--roundoff", "measure each node's round-off, which is slow")
  .addHelpText("after", examples("live speech", "live my-eq.yaml -i song.wav --port 8080", "live --list-devices"))
  .action(async (graph: string | undefined, flags: LiveFlags) => {
    const thread = new AudioThread();
    try {
      if (flags.listDevices)
        return print(describeDevices(await thread.request<DeviceList[]>({ type: "list", driver: flags.driver })));
      if (graph === undefined) refuse([], "there is no graph. Name one, as in `tapline live speech`.");
      const read = (): AnyGraphSpec => withSettings(readGraphFile(graph), flags.set);
      const run = await openLive(thread, read(), flags, createGraph as GraphFactory, warn);
      for (const warning of run.graph.graph.warnings) warn(warning);
      await play(run, flags, graphPath(graph), read);
    } finally {
      await thread.close();
    }
  });

async function play(run: LiveRun, flags: LiveFlags, path: string, read: () => AnyGraphSpec): Promise<void> {
  const { graph: remote, rate } = run;
  let last: Progress | undefined;
  // The dashboard's stream runs a copy of the graph on the same input, so the audio thread does no more for it.
  const server =
    flags.port === undefined
      ? undefined
      : await serveWithFlags(() => remote.graph.spec, flags, {
          statsOf: (stream) => (stream === STREAM ? last?.stats : undefined),
          onUpdate: (changes, stream) =>
            void (stream === STREAM && remote.update(changes).catch((error) => warn(error.message))),
        });
  // The file is polled, since a watcher would lose it when an editor saves by renaming.
  watchFile(path, { interval: WATCH_MS }, async () => {
    try {
      const changes = await reload(remote, read());
      const shown = server?.hub.streams.get(STREAM);
      if (changes) shown?.update(changes);
      else if (shown) server?.end(STREAM);
      tell(`Reloaded ${path}.`);
    } catch (error) {
      if (!(error instanceof TaplineError)) throw error;
      warn(`${error.message} The old graph is still playing.`);
    }
  });

  const showStatus = progressLine();
  const advise = dropoutAdviser(flags.latency ?? LATENCY_MS.default);
  tell(describeRoute(flags, run.devices));
  try {
    await run.play(stopSignal(), (progress) => {
      if ((last?.isStarting ?? true) && !progress.isStarting)
        tell(`Playing at ${rate} Hz. ${server ? `The dashboard is at ${server.url}. ` : ""}Ctrl-C stops.`);
      last = progress;
      if (progress.input[0].length > 0) server?.publish(STREAM, { channels: progress.input, rate });
      advise(progress);
      showStatus(() => statusLine(progress, rate));
    });
  } finally {
    unwatchFile(path);
    await server?.close();
    if (last) tell(describeEnd(last, rate));
  }
}
