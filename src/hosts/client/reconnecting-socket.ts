/** A WebSocket that reconnects when it is lost. */
import { BehaviorSubject, Subject } from "rxjs";
import { decodeBinary } from "../../streams/messages/binary.js";
import { type Hello, PROTOCOL_VERSION, type ServerMessage } from "../../streams/messages/protocol.js";

export type Status =
  | { state: "connecting" | "closed" }
  | { state: "open"; rights: Hello["rights"] }
  /** Told of a failure that reconnecting would not mend. */
  | { state: "refused"; reason: string };

export type OpenSocket = (url: string) => WebSocket;

const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 5000;
const UNAUTHORISED = 4401;

export class ReconnectingSocket {
  readonly status = new BehaviorSubject<Status>({ state: "connecting" });
  readonly messages = new Subject<ServerMessage>();
  #socket: WebSocket;
  #retryMs = FIRST_RETRY_MS;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    readonly url: string,
    readonly openSocket: OpenSocket,
  ) {
    this.#socket = this.#open();
  }

  get isOpen(): boolean {
    return this.status.value.state === "open";
  }

  send(data: string | Uint8Array<ArrayBuffer>): void {
    this.#socket.send(data);
  }

  close(status: Status = { state: "closed" }): void {
    clearTimeout(this.#timer);
    this.#socket.onclose = null;
    this.#socket.onmessage = null;
    this.#socket.close();
    this.status.next(status);
    this.status.complete();
    this.messages.complete();
  }

  #open(): WebSocket {
    const socket = this.openSocket(this.url);
    socket.binaryType = "arraybuffer";
    socket.onmessage = ({ data }) =>
      this.#receive(typeof data === "string" ? JSON.parse(data) : decodeBinary(new Uint8Array(data)));
    // Every error is followed by a close.
    socket.onerror = () => {};
    socket.onclose = ({ code, reason }) =>
      code === UNAUTHORISED ? this.close({ state: "refused", reason }) : this.#retry();
    return socket;
  }

  #receive(message: ServerMessage): void {
    if (message.type !== "hello") this.messages.next(message);
    else if (message.version !== PROTOCOL_VERSION)
      this.close({ state: "refused", reason: `The server speaks version ${message.version}. Upgrade Tapline.` });
    else {
      this.#retryMs = FIRST_RETRY_MS;
      this.status.next({ state: "open", rights: message.rights });
    }
  }

  /** The waits double, and are spread so that a restarted server is not met by all its clients at once. */
  #retry(): void {
    this.#timer = setTimeout(
      () => {
        this.#socket = this.#open();
      },
      this.#retryMs * (0.5 + Math.random()),
    );
    this.#retryMs = Math.min(2 * this.#retryMs, MAX_RETRY_MS);
    if (this.isOpen) this.status.next({ state: "connecting" });
  }
}
