import { Command } from "commander";
import { refuse } from "../../check/error.js";
import { readGraphFile } from "../../hosts/file/graph-file.js";
import type { HostOptions } from "../../hosts/server/server.js";
import { positiveNumber } from "../arguments.js";
import { setOption } from "../file-run.js";
import {
  type FleetFlags,
  fleetOf,
  openState,
  type StateFlags,
  withPayloadFlags,
  withStateFlags,
} from "../fleet-flags.js";
import { examples, GRAPH_ARGUMENT } from "../help.js";
import { withSettings } from "../overrides.js";
import { type ServingFlags, serveWithFlags, stopRequested, withServingFlags } from "../serving.js";
import { tell, warn } from "../terminal.js";

interface ServeFlags extends ServingFlags, FleetFlags, StateFlags {
  input?: string;
  set?: string[];
  roundoff?: boolean;
}

const command = withServingFlags(new Command("serve"), "the port; 0 takes a free one (default: 8080)")
  .description("Run named streams through a graph over WebSocket, and show them on a dashboard.")
  .argument(...GRAPH_ARGUMENT)
  .option("--rate <hz>", "the sample rate of streams that give none", positiveNumber)
  .addOption(setOption())
  .option("--roundoff", "measure each node's round-off, which is slow")
  .option("-i, --input <address>", "take streams from a broker too, such as mqtt://HOST/plant/+/temperature");

export const serve = withStateFlags(withPayloadFlags(command))
  .addHelpText(
    "after",
    examples(
      "serve sensor-lowpass --rate 100",
      "serve speech --port 9000 --limit streams=50",
      "serve sensor-follow -i mqtt://localhost/plant/+/temperature --state state",
    ),
  )
  .action(serveGraph);

async function serveGraph(graph: string, flags: ServeFlags): Promise<void> {
  const stop = stopRequested();
  const { input, rate, roundoff } = flags;
  if (input === undefined && (flags.columns ?? flags.time ?? flags.timeUnit))
    refuse([], "--columns, --time and --time-unit are for a broker's payloads. Give -i ADDRESS too.");
  const fleet = fleetOf(withSettings(readGraphFile(graph), flags.set), flags);
  const feed = input === undefined ? undefined : (await import("../broker-feed.js")).brokerFeed(fleet, input);
  const state = openState(flags, fleet.fingerprint);
  const options: HostOptions = { rate, roundoff, saved: state?.saved, measures: feed?.measures };
  const server = await serveWithFlags(fleet.spec, flags, options);
  const save = async (): Promise<void> => state?.save(server.hub.save());
  const stopSaving = state?.keep(save, warn);
  const announce = (): void =>
    tell(
      `Serving ${graph}. The dashboard is at ${server.url}, and the WebSocket at ${server.url.replace("http", "ws")}`,
    );
  try {
    if (!state?.saved) await save();
    if (!feed) announce();
    await (feed?.run(server.hub, state, announce, stop) ?? stop);
  } finally {
    stopSaving?.();
    const saving = save();
    // Saved streams go on after a restart, so they are not flushed.
    if (state) server.hub.streams.clear();
    await Promise.all([saving, server.close()]);
  }
}
