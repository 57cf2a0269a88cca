/** The flags and the work that `serve` and `live` share. */
import { type Command, InvalidArgumentError } from "commander";
import { builtInNodes, createGraph } from "../../api/create-graph.js";
import { refuse } from "../../check/error.js";
import { readText } from "../../hosts/node/system.js";
import type { HostOptions, RunningServer } from "../../hosts/server/server.js";
import type { GraphFactory } from "../../streams/bind.js";
import type { GraphChoice } from "../../streams/hub.js";
import type { Right } from "../../streams/messages/protocol.js";
import { readAssignments, repeated } from "../arguments.js";

export interface ServingFlags {
  port?: number;
  host?: string;
  allowHost?: string[];
  allowOrigin?: string[];
  tlsCert?: string;
  tlsKey?: string;
  limit?: string[];
}

/** Tokens come from the environment, since other users of the machine can see a command's flags. */
const TOKEN_VARIABLES: Record<string, Right[]> = {
  TAPLINE_TOKEN: ["read", "publish", "control"],
  TAPLINE_READ_TOKEN: ["read"],
  TAPLINE_PUBLISH_TOKEN: ["publish"],
  TAPLINE_CONTROL_TOKEN: ["read", "control"],
};

export function portNumber(text: string): number {
  if (/^\d+$/.test(text) && Number(text) < 65536) return Number(text);
  throw new InvalidArgumentError("Give a number from 0 to 65535.");
}

export function withServingFlags(command: Command, portHelp: string): Command {
  return command
    .option("--port <number>", portHelp, portNumber)
    .option("--host <address>", "where to listen; any but loopback needs TAPLINE_TOKEN (default: 127.0.0.1)")
    .option("--allow-host <name>", "a further name of this server; may be repeated", repeated)
    .option("--allow-origin <origin>", "a site whose pages may connect; may be repeated", repeated)
    .option("--tls-cert <file>", "serve TLS with this certificate")
    .option("--tls-key <file>", "and this key")
    .option("--limit <name=value>", "change a limit; may be repeated", repeated);
}

export async function serveWithFlags(
  graph: GraphChoice,
  flags: ServingFlags,
  options: HostOptions,
): Promise<RunningServer> {
  const { port, host, tlsCert, tlsKey } = flags;
  if ((tlsCert === undefined) !== (tlsKey === undefined))
    refuse([], "TLS needs both --tls-cert and --tls-key. Give the other too.");
  const tokens = new Map<string, Right[]>();
  for (const [variable, rights] of Object.entries(TOKEN_VARIABLES)) {
    const token = process.env[variable];
    if (token) tokens.set(token, [...new Set([...(tokens.get(token) ?? []), ...rights])]);
  }
  const { startServer } = await import("../../hosts/server/server.js");
  return startServer(
    graph,
    {
      ...options,
      port,
      host,
      tokens: Object.fromEntries(tokens),
      allowHosts: flags.allowHost,
      allowOrigins: flags.allowOrigin,
      tls: tlsCert && tlsKey ? { cert: readText(tlsCert), key: readText(tlsKey) } : undefined,
      limits: readAssignments(flags.limit ?? []),
    },
    { createGraph: createGraph as GraphFactory, definitions: builtInNodes },
  );
}
