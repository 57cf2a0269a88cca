import { Command } from "commander";
import { readGraphFile } from "../../hosts/file/graph-file.js";
import { positiveNumber } from "../arguments.js";
import { setOption } from "../file-run.js";
import { examples, GRAPH_ARGUMENT } from "../help.js";
import { withSettings } from "../overrides.js";
import { type ServingFlags, serveWithFlags, stopRequested, withServingFlags } from "../serving.js";
import { tell } from "../terminal.js";

interface ServeFlags extends ServingFlags {
  rate?: number;
  set?: string[];
  roundoff?: boolean;
}

export const serve = withServingFlags(new Command("serve"), "the port; 0 takes a free one (default: 8080)")
  .description("Run named streams through a graph over WebSocket, and show them on a dashboard.")
  .argument(...GRAPH_ARGUMENT)
  .option("--rate <hz>", "the sample rate of streams that give none", positiveNumber)
  .addOption(setOption())
  .option("--roundoff", "measure each node's round-off, which is slow")
  .addHelpText("after", examples("serve sensor-lowpass --rate 100", "serve speech --port 9000 --limit streams=50"))
  .action(async (graph: string, { rate, set, roundoff, ...flags }: ServeFlags) => {
    const stop = stopRequested();
    const server = await serveWithFlags(withSettings(readGraphFile(graph), set), flags, { rate, roundoff });
    tell(
      `Serving ${graph}. The dashboard is at ${server.url}, and the WebSocket at ${server.url.replace("http", "ws")}`,
    );
    await stop;
    await server.close();
  });
