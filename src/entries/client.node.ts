/** `tapline/client` in Node.js, which has no WebSocket of its own before version 22. */
import NodeWebSocket from "ws";
import { Client } from "../hosts/client/client.js";
import type { connect as connectInBrowser } from "./client.js";

export const connect: typeof connectInBrowser = (url, options = {}) =>
  new Client(url, options, (address) => new NodeWebSocket(address) as unknown as WebSocket);
