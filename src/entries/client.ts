/** `tapline/client`: publishes to a server and subscribes to it, from a browser or from Node.js. */
import { Client, type ClientOptions } from "../hosts/client/client.js";

export type { Status } from "../hosts/client/reconnecting-socket.js";
export type {
  DataMessage,
  EventMessage,
  Notice,
  Readings,
  RecentFrames,
  StatsMessage,
  StreamDescription,
  StreamSummary,
} from "../streams/messages/protocol.js";
export type { Client, ClientOptions };

/** Returns at once. What is sent before the connection is open waits for it. */
export function connect(url: string, options: ClientOptions = {}): Client {
  return new Client(url, options, (address) => new WebSocket(address));
}
