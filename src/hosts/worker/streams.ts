/**
 * The streams of one partition. All that happens to them follows from the input stream's messages and their stored
 * times, never from this machine's clock, so that a replay gives the same results.
 */
import { refuse, type TaplineError } from "../../check/error.js";
import type { Block } from "../../io/recording.js";
import { encodeCheckpoint, type SavedStream } from "../../streams/checkpoint.js";
import type { Hub } from "../../streams/hub.js";
import type { Message } from "../../streams/messages/message.js";
import { type Counts, MessageRouter } from "../../streams/messages/router.js";
import type { Stream } from "../../streams/stream.js";
import { createHub, type Fleet } from "../broker/fleet.js";

export interface Listener {
  onResult(stream: Stream, result: Block, isTail: boolean): void;
  onBad(message: Message, error: TaplineError): void;
}

interface Entry {
  /** When it last had a reading. */
  heard: number;
  /** Its part of a checkpoint, until it next changes. A stream with no graph in memory is only this. */
  text: string | undefined;
}

export class PartitionStreams {
  /** Whether the last checkpoint is out of date. */
  hasChanged = false;
  /** The longest silent first. */
  readonly #entries = new Map<string, Entry>();
  readonly #hub: Hub;
  readonly #sensors: MessageRouter;
  #newest = -Infinity;
  /** No stream is idle before this. */
  #nextExpiry = -Infinity;

  /** A saved stream gets its graph with its next message, which keeps a takeover short. */
  constructor(
    readonly fleet: Fleet,
    saved: readonly SavedStream[],
    counts: Counts,
    readonly listener: Listener,
  ) {
    this.#hub = createHub(fleet, { onEnd: (stream, tail) => tail && listener.onResult(stream, tail, true) });
    this.#sensors = new MessageRouter(this.#hub, fleet.payload, counts, listener.onBad, () => this.#admit());
    for (const stream of saved) {
      this.#newest = stream.heard ?? 0;
      this.#entries.set(stream.name, { heard: this.#newest, text: JSON.stringify(stream) });
    }
  }

  get size(): number {
    return this.#entries.size;
  }

  /** How many of them have a graph in memory. */
  get graphs(): number {
    return this.#hub.streams.size;
  }

  has(topic: string): boolean {
    return this.#entries.has(topic);
  }

  take(message: Message): void {
    const { topic, arrival } = message;
    this.#wake(topic);
    const result = this.#sensors.take(message);
    const entry = this.#entries.get(topic) ?? { heard: 0, text: undefined };
    if (!this.#hub.streams.has(topic)) return;
    // Even a message that the graph refused may have changed it.
    entry.text = undefined;
    this.hasChanged = true;
    if (!result) return;
    this.#newest = Math.max(this.#newest, arrival);
    entry.heard = this.#newest;
    this.#entries.delete(topic);
    this.#entries.set(topic, entry);
    this.#nextExpiry = Math.min(this.#nextExpiry, entry.heard + this.fleet.limits.idleSeconds);
    this.listener.onResult(this.#hub.find(topic), result, false);
  }

  /** Flushes and frees the streams that are idle at `time`. */
  expire(time: number): void {
    if (time <= this.#nextExpiry) return;
    for (const [topic, { heard }] of this.#entries) {
      this.#nextExpiry = heard + this.fleet.limits.idleSeconds;
      if (time <= this.#nextExpiry) return;
      this.#wake(topic);
      this.#hub.end(topic);
      this.#entries.delete(topic);
      this.hasChanged = true;
    }
    this.#nextExpiry = Infinity;
  }

  /** Gives up a stream's graph, and keeps its state. */
  park(topic: string): void {
    const entry = this.#entries.get(topic);
    if (entry) this.#textOf(topic, entry);
    this.#hub.streams.delete(topic);
  }

  checkpoint(): string {
    this.hasChanged = false;
    const streams = [...this.#entries].map(([topic, entry]) => this.#textOf(topic, entry));
    return encodeCheckpoint({ graph: this.fleet.fingerprint }, streams);
  }

  #textOf(topic: string, entry: Entry): string {
    entry.text ??= JSON.stringify({ ...this.#hub.find(topic).save(), heard: entry.heard });
    return entry.text;
  }

  #wake(topic: string): void {
    const text = this.#hub.streams.has(topic) ? undefined : this.#entries.get(topic)?.text;
    if (text !== undefined) this.#hub.restore(JSON.parse(text));
  }

  /** The hub counts only those with a graph. */
  #admit(): void {
    if (this.size >= this.fleet.limits.streams)
      refuse(
        "stream",
        `there are ${this.size} streams in its partition already, which is the limit. Raise --limit streams.`,
      );
  }
}
