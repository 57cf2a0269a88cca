import { Observable, Subject, type Subscriber } from "rxjs";
import { RunError, TaplineError } from "../../check/error.js";
import type { FrequencyResponse } from "../../design/response.js";
import { encodeBinary } from "../../streams/messages/binary.js";
import {
  ANY_STREAM,
  type Changes,
  type DataMessage,
  type EventMessage,
  type Notice,
  type Readings,
  type RecentFrames,
  type Request,
  type Selection,
  type ServerMessage,
  type StatsMessage,
  type StreamDescription,
  type StreamSummary,
} from "../../streams/messages/protocol.js";
import { type OpenSocket, ReconnectingSocket, type Status } from "./reconnecting-socket.js";

export interface ClientOptions {
  token?: string;
}

type Wanted = { stream: string; what: "data" | "events" | "stats" } & Selection;

/** While there is no connection, this many messages wait. Then the oldest are dropped, which the server reports as a gap. */
const MAX_WAITING = 10_000;
const WHAT = { data: "data", event: "events", stats: "stats" } as const;

const keyOf = ({ stream, what, from = "", every = 0 }: Wanted): string => `${what}\n${stream}\n${from}\n${every}`;

/** A connection to a server. It reconnects, and renews its subscriptions when it does. */
export class Client {
  readonly status: Observable<Status>;
  /** Published messages that were refused, and data that was lost because this client was slow. */
  readonly notices: Observable<Notice>;
  readonly #socket: ReconnectingSocket;
  readonly #notices = new Subject<Notice>();
  readonly #subscriptions = new Map<string, { wanted: Wanted; observers: Set<Subscriber<unknown>> }>();
  readonly #asked = new Map<unknown, { resolve(result: unknown): void; reject(error: Error): void; isSent: boolean }>();
  readonly #sequences = new Map<string, number>();
  readonly #waiting: { data: string | Uint8Array<ArrayBuffer>; id?: number }[] = [];
  #nextId = 1;

  constructor(address: string, { token }: ClientOptions, openSocket: OpenSocket) {
    if (!/^(http|ws)s?:\/\/./.test(address))
      throw new TaplineError(`"${address}" is not a server's address. Give one such as ws://127.0.0.1:8080.`);
    const url = new URL(address.replace(/^http/, "ws"));
    url.hash = "";
    if (token) url.searchParams.set("token", token);
    this.#socket = new ReconnectingSocket(url.href, openSocket);
    this.status = this.#socket.status.asObservable();
    this.notices = this.#notices.asObservable();
    this.#socket.messages.subscribe((message) => this.#route(message));
    this.#socket.status.subscribe((status) => this.#follow(status));
  }

  /** Sends one reading or a block, numbered so that the server can report a gap. */
  publish(stream: string, readings: Readings): void {
    const { channels, time, ...rest } = readings;
    const seq = readings.seq ?? this.#sequences.get(stream) ?? 0;
    this.#sequences.set(stream, seq + 1);
    const message = { ...rest, type: "publish", stream, seq };
    if (!channels) this.#send(JSON.stringify({ ...message, time }));
    else if (channels[0]?.length !== 0)
      this.#send(
        typeof time === "object"
          ? encodeBinary(message, { channels, time })
          : encodeBinary({ ...message, time }, { channels }),
      );
  }

  /** Flushes a stream and frees it. */
  end(stream: string): Promise<void> {
    this.#sequences.delete(stream);
    return this.#ask({ type: "end", stream });
  }

  /** `"*"` is every stream. The stream need not have started. */
  data(stream: string, selection: Selection = {}): Observable<DataMessage> {
    return this.#observe({ stream, what: "data", ...selection });
  }

  events(stream: string): Observable<EventMessage> {
    return this.#observe({ stream, what: "events" });
  }

  /** A stream's statistics, twice a second. */
  stats(stream: string): Observable<StatsMessage> {
    return this.#observe({ stream, what: "stats" });
  }

  list(): Promise<StreamSummary[]> {
    return this.#ask({ type: "list" });
  }

  describe(stream: string): Promise<StreamDescription> {
    return this.#ask({ type: "describe", stream });
  }

  /** The latest frames of a posted stream or of the server's own input, up to `seconds` before the newest. */
  recent(stream: string, seconds?: number): Promise<RecentFrames> {
    return this.#ask({ type: "recent", stream, seconds });
  }

  response(stream: string, frequencies: readonly number[]): Promise<FrequencyResponse> {
    return this.#ask({ type: "response", stream, frequencies });
  }

  /** Edits by node id. With no `stream`, they are for all streams, those yet to come too. */
  update(changes: Changes, stream?: string): Promise<void> {
    return this.#ask({ type: "update", stream, changes });
  }

  /** Rejects as `update` would, and changes nothing. */
  validate(changes: Changes, stream?: string): Promise<void> {
    return this.#ask({ type: "validate", stream, changes });
  }

  /** Completes every observable. */
  close(): void {
    this.#socket.close();
  }

  #observe<Message>(wanted: Wanted): Observable<Message> {
    const key = keyOf(wanted);
    return new Observable<Message>((observer) => {
      if (this.#endWith([observer])) return;
      const entry = this.#subscriptions.get(key) ?? { wanted, observers: new Set() };
      this.#subscriptions.set(key, entry);
      if (entry.observers.add(observer).size === 1 && this.#socket.isOpen) this.#subscribe(key);
      return () => {
        entry.observers.delete(observer);
        if (entry.observers.size > 0) return;
        this.#subscriptions.delete(key);
        if (this.#socket.isOpen) this.#socket.send(JSON.stringify({ type: "unsubscribe", ...wanted }));
      };
    });
  }

  #subscribe(key: string): void {
    const entry = this.#subscriptions.get(key);
    if (!entry) return;
    this.#ask({ type: "subscribe", ...entry.wanted, binary: true }).catch((error) => {
      // A lost connection is no failure: the next one subscribes again.
      if (!(error instanceof RunError)) for (const observer of [...entry.observers]) observer.error(error);
    });
  }

  #ask<Result>(request: Request): Promise<Result> {
    const id = this.#nextId++;
    return new Promise((resolve, reject) => {
      this.#asked.set(id, { resolve, reject, isSent: this.#socket.isOpen });
      this.#send(JSON.stringify({ ...request, id }), id);
    });
  }

  #send(data: string | Uint8Array<ArrayBuffer>, id?: number): void {
    const status = this.#socket.status.value;
    if (status.state === "open") this.#socket.send(data);
    else if (status.state !== "connecting") {
      this.#asked.delete(id);
      throw new RunError(reasonFor(status));
    } else if (this.#waiting.push({ data, id }) > MAX_WAITING) this.#fail(this.#waiting.shift()?.id, reasonFor(status));
  }

  #fail(id: unknown, reason: string): void {
    this.#asked.get(id)?.reject(new RunError(reason));
    this.#asked.delete(id);
  }

  #route(message: ServerMessage): void {
    if (message.type === "data" || message.type === "event" || message.type === "stats") {
      for (const stream of [message.stream, ANY_STREAM]) {
        const entry = this.#subscriptions.get(keyOf({ ...message, stream, what: WHAT[message.type] }));
        for (const observer of entry?.observers ?? []) observer.next(message);
      }
    } else if ("id" in message) {
      const asked = this.#asked.get(message.id);
      this.#asked.delete(message.id);
      if (message.type === "ok") asked?.resolve(message.result);
      else asked?.reject(new TaplineError(message.message));
    } else if (message.type === "error" || message.type === "lost") this.#notices.next(message);
  }

  #follow(status: Status): void {
    if (status.state === "open") {
      for (const key of this.#subscriptions.keys()) this.#subscribe(key);
      for (const { data } of this.#waiting.splice(0)) this.#socket.send(data);
      for (const asked of this.#asked.values()) asked.isSent = true;
      return;
    }
    for (const [id, { isSent }] of this.#asked)
      if (isSent || status.state !== "connecting") this.#fail(id, reasonFor(status));
    if (this.#endWith([...this.#subscriptions.values()].flatMap(({ observers }) => [...observers])))
      this.#notices.complete();
  }

  /** Ends `observers` if the connection has closed for good, and gives whether it has. */
  #endWith(observers: readonly Subscriber<never>[]): boolean {
    const status = this.#socket.status.value;
    for (const observer of observers) {
      if (status.state === "refused") observer.error(new RunError(status.reason));
      if (status.state === "closed") observer.complete();
    }
    return status.state === "refused" || status.state === "closed";
  }
}

function reasonFor(status: Status): string {
  if (status.state === "refused") return status.reason;
  return status.state === "closed"
    ? "the client is closed. Connect again."
    : "the connection was lost. Try again when it is back.";
}
