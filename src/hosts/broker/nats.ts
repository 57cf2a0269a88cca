/** Core NATS as a source and a sink. It delivers at most once: workers use JetStream for more. */
import { setTimeout as sleep } from "node:timers/promises";
import { type ConnectionOptions, connect, credsAuthenticator, type NatsConnection } from "@nats-io/transport-node";
import { RunError } from "../../check/error.js";
import { arrivalTime } from "../../streams/messages/message.js";
import {
  backOff,
  CONNECT_MS,
  connectionError,
  type Publisher,
  type Source,
  type SourceOptions,
  type TransportOptions,
} from "./transport.js";

const PING_MS = 10_000;
const POLL_MS = 50;

export async function connectTo(
  options: Pick<TransportOptions, "address" | "credentials">,
  settings: ConnectionOptions,
): Promise<NatsConnection> {
  const { host, port, isSecure } = options.address;
  const { user, password, token, creds, tls } = options.credentials;
  try {
    return await connect({
      servers: `${host.includes(":") ? `[${host}]` : host}:${port}`,
      name: "tapline",
      ...(user ? { user, pass: password } : { token }),
      ...(creds ? { authenticator: credsAuthenticator(new TextEncoder().encode(`${creds}\n`)) } : {}),
      // Without `servername`, the certificate of a host that is an IP address would be checked against "localhost".
      ...(isSecure ? { tls: { ...tls, host } as typeof tls } : {}),
      timeout: CONNECT_MS,
      pingInterval: PING_MS,
      noAsyncTraces: true,
      ...settings,
    });
  } catch (error) {
    throw connectionError(error, options);
  }
}

/** The client renews its subscriptions itself. */
async function reconnecting(options: TransportOptions, onChange?: (isUp: boolean) => void): Promise<NatsConnection> {
  const { address, warn, onFailure } = options;
  const fail = ({ message }: Error): void =>
    onFailure(new RunError(`${message}. Check this user's rights.`, { place: address.broker }));
  let failures = 0;
  const connection = await connectTo(options, {
    maxReconnectAttempts: -1,
    ignoreAuthErrorAbort: true,
    reconnectDelayHandler: () => backOff(failures),
  });
  async function watch(): Promise<void> {
    for await (const status of connection.status()) {
      if (status.type === "reconnecting") failures++;
      if (status.type === "error" && /permission/i.test(status.error.message)) fail(status.error);
      if (status.type !== "disconnect" && status.type !== "reconnect") continue;
      const isUp = status.type === "reconnect";
      failures = 0;
      onChange?.(isUp);
      warn(`${address.broker}: ${isUp ? "connected again." : "the connection is lost. Reconnecting."}`);
    }
  }
  watch().catch(onFailure);
  connection.closed().then((error) => error && fail(error));
  return connection;
}

export async function openSource(options: SourceOptions): Promise<Source> {
  const connection = await reconnecting(options);
  connection.subscribe(options.address.topic, {
    callback(error, message) {
      if (!error) options.onMessage({ topic: message.subject, payload: message.data, arrival: arrivalTime() });
    },
  });
  await connection.flush();
  return { close: () => connection.close() };
}

export async function openPublisher(options: TransportOptions): Promise<Publisher> {
  // The client drops what is published while it is disconnected.
  const held: [subject: string, payload: string][] = [];
  let isUp = true;
  const connection = await reconnecting(options, (isNowUp) => {
    isUp = isNowUp;
    if (isUp) for (const [subject, payload] of held.splice(0)) connection.publish(subject, payload);
  });
  const isFlushed = (): Promise<boolean> =>
    connection.flush().then(
      () => true,
      () => false,
    );
  return {
    publish: (subject, payload) => (isUp ? connection.publish(subject, payload) : void held.push([subject, payload])),
    get waiting() {
      return held.length;
    },
    async settled() {
      while (!(isUp && (await isFlushed()))) await sleep(POLL_MS, undefined, { ref: false });
    },
    close: () => connection.close(),
  };
}
