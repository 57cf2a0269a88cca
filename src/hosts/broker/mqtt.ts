/** MQTT as a source and a sink, both at QoS 1. */
import { createHash, randomBytes } from "node:crypto";
import { connect, type IClientOptions, type MqttClient } from "mqtt";
import { RunError } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import { arrivalTime } from "../../streams/messages/message.js";
import {
  backOff,
  CONNECT_MS,
  connectionError,
  finishesWithin,
  type Publisher,
  type Source,
  type SourceOptions,
  type TransportOptions,
} from "./transport.js";

/** How long the broker keeps messages for a subscriber that is away. */
const SESSION_SECONDS = 3600;
const KEEPALIVE_SECONDS = 15;
const CLOSING_MS = 2000;
/** The codes with which MQTT 3.1.1 and 5 refuse a version. */
const OTHER_VERSION = [1, 132];

/** Every broker must accept a client id of 23 letters and digits. */
const clientIdOf = (seed: string | Buffer): string =>
  `tapline${createHash("sha256").update(seed).digest("hex").slice(0, 16)}`;

export async function openSource(options: SourceOptions): Promise<Source> {
  const { address, session, onMessage } = options;
  let subscriptions = session?.isResumed ? 1 : 0;
  // A session keeps its subscriptions, so another topic gets another session.
  const clientId = clientIdOf(session ? session.name + address.topic : randomBytes(16));
  const open = (settings: IClientOptions): Promise<MqttClient> =>
    // A session's stored messages follow the broker's CONNACK at once, so the listener must be in place before it.
    opened(options, { clientId, ...settings }, (client) =>
      client.on("message", (topic, payload, { retain }) => {
        const retained = subscriptions > 1 ? "again" : "first";
        onMessage({ topic, payload, arrival: arrivalTime(), retained: retain ? retained : undefined });
      }),
    );
  const properties = { sessionExpiryInterval: SESSION_SECONDS, receiveMaximum: 65_535 };
  const client = await open({ protocolVersion: 5, clean: false, properties })
    // A session of MQTT 3.1.1 never expires, so it is asked for only if a later run will take it up.
    .catch((error) => (OTHER_VERSION.includes(error.code) ? open({ clean: !session }) : Promise.reject(error)))
    .catch((error) => Promise.reject(connectionError(error, options)));

  const subscribe = (): Promise<void> =>
    new Promise((resolve, reject) => {
      subscriptions++;
      client.subscribe(address.topic, { qos: 1 }, (error, _granted, answer) => {
        // If there is no answer, the connection has been lost, and the next one subscribes again.
        if (!error || !answer) return resolve();
        const problem = `the broker refuses a subscription to ${quote(address.topic)}. Check this user's rights.`;
        reject(new RunError(problem, { place: address.broker }));
      });
    });
  const close = (): Promise<void> => closed(client, session ? {} : { properties: { sessionExpiryInterval: 0 } });
  client.on("connect", () => subscribe().catch(options.onFailure));
  await subscribe().catch((error) => close().then(() => Promise.reject(error)));
  return { close };
}

/** The publisher speaks MQTT 3.1.1, in which a broker sets no limit on the messages in flight. */
export async function openPublisher(options: TransportOptions): Promise<Publisher> {
  const client = await opened(options, { clientId: clientIdOf(randomBytes(16)) }).catch((error) =>
    Promise.reject(connectionError(error, options)),
  );
  let waiting = 0;
  let newest = Promise.resolve();
  return {
    publish(topic, payload) {
      waiting++;
      newest = client.publishAsync(topic, payload, { qos: 1 }).then(() => void waiting--, options.onFailure);
    },
    get waiting() {
      return waiting;
    },
    // A broker acknowledges in order.
    settled: () => newest,
    close: () => closed(client, {}),
  };
}

/** Rejects if the first attempt fails. After that it reconnects for good. */
async function opened(
  { address, credentials, warn }: TransportOptions,
  settings: IClientOptions,
  prepare?: (client: MqttClient) => void,
): Promise<MqttClient> {
  const client = connect({
    protocol: address.isSecure ? "mqtts" : "mqtt",
    host: address.host,
    port: address.port,
    username: credentials.user ?? credentials.token,
    password: credentials.password,
    ...credentials.tls,
    connectTimeout: CONNECT_MS,
    keepalive: KEEPALIVE_SECONDS,
    reconnectPeriod: backOff(0),
    reconnectOnConnackError: true,
    resubscribe: false,
    // The library's cache of all 65,536 message ids takes longer to fill than it saves.
    writeCache: false,
    ...settings,
  });
  prepare?.(client);
  await new Promise((resolve, reject) => {
    client.once("connect", resolve).on("error", reject);
    client.once("close", () => reject(new Error("the connection was closed")));
  }).catch((error) => {
    client.end(true);
    throw error;
  });

  let failures = 0;
  let lastReason = "";
  client.on("offline", () => warn(`${address.broker}: the connection is lost. Reconnecting.`));
  client.on("error", ({ message }) => {
    if (message !== lastReason) warn(`${address.broker}: ${message}. Trying again.`);
    lastReason = message;
  });
  client.on("reconnect", () => {
    client.options.reconnectPeriod = backOff(++failures);
  });
  client.on("connect", () => {
    failures = 0;
    client.options.reconnectPeriod = backOff(0);
    warn(`${address.broker}: connected again.`);
  });
  return client;
}

async function closed(client: MqttClient, farewell: object): Promise<void> {
  if (!(await finishesWithin(CLOSING_MS, client.endAsync(!client.connected, farewell)))) client.stream.destroy();
}
