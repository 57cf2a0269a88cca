import type { Duplex } from "node:stream";
import type { WebSocket } from "ws";

/** The socket is given no more than this at once, as what it holds can no longer be dropped. */
const MAX_UNSENT = 2 ** 16;

/** What waits to be sent on one connection. If it is slow, it loses its own oldest data and is told how much. */
export class SendQueue {
  #queue: (string | Uint8Array)[] = [];
  #first = 0;
  #queuedBytes = 0;
  #lost = 0;
  #isCorked = false;

  constructor(
    readonly socket: WebSocket,
    readonly transport: Duplex,
    readonly maxBytes: number,
    readonly onDrop: () => void,
  ) {
    transport.on("drain", () => this.#pump(MAX_UNSENT));
  }

  offer(message: string | Uint8Array): void {
    if (this.#first === this.#queue.length && this.transport.writableLength < MAX_UNSENT) {
      this.#write(message);
      return;
    }
    this.#queue.push(message);
    this.#queuedBytes += message.length;
    while (this.#queuedBytes > this.maxBytes && this.#queue.length - this.#first > 1) {
      this.#take();
      this.#lost++;
      this.onDrop();
    }
  }

  /** Replies are never dropped, so a client that asks without reading is cut off. */
  reply(message: object): void {
    if (this.transport.writableLength > 4 * this.maxBytes + MAX_UNSENT) this.socket.terminate();
    else this.#write(JSON.stringify(message));
  }

  /** Hands all that waits to the socket, before it closes. */
  flush(): void {
    this.#pump(Infinity);
  }

  #pump(maxUnsent: number): void {
    if (this.#lost > 0) this.#write(JSON.stringify({ type: "lost", messages: this.#lost }));
    this.#lost = 0;
    while (this.#first < this.#queue.length && this.transport.writableLength < maxUnsent) this.#write(this.#take());
  }

  #take(): string | Uint8Array {
    const message = this.#queue[this.#first];
    this.#queue[this.#first++] = "";
    this.#queuedBytes -= message.length;
    if (2 * this.#first >= this.#queue.length) {
      this.#queue = this.#queue.slice(this.#first);
      this.#first = 0;
    }
    return message;
  }

  /** Corking the socket makes all the messages of one turn of the event loop leave in one write. */
  #write(message: string | Uint8Array): void {
    if (!this.#isCorked) {
      this.#isCorked = true;
      this.transport.cork();
      process.nextTick(this.#uncork);
    }
    this.socket.send(message);
  }

  readonly #uncork = (): void => {
    this.#isCorked = false;
    this.transport.uncork();
  };
}
