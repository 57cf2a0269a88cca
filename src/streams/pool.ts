/**
 * The streams of one host, each under its key and with a state of its own. Files with groups, the RxJS operators, the
 * server, brokers and workers all keep theirs here, so that only this class knows how a stream is stored.
 */
import type { Graph } from "../graph/graph.js";
import type { GraphOptions } from "../graph/options.js";
import type { AnyGraphSpec } from "../graph/spec.js";
import { combineStats, type GraphStats } from "../graph/stats.js";
import type { Layout } from "../io/recording.js";
import { bindInputs, type GraphFactory } from "./bind.js";
import { GraphStream, type GraphStreamOptions } from "./graph-stream.js";

/** Each graph has a `WebAssembly.Memory`, and a process can hold about 13,000 of those. */
export const GRAPHS_PER_PROCESS = { default: 10_000, max: 12_000 };

/** What is the same for every stream of a pool. */
export interface PoolOptions extends GraphStreamOptions, Pick<GraphOptions, "roundoff" | "nodes"> {
  /** The columns or fields that the user picked, if any. */
  columns?: readonly (string | number)[] | undefined;
}

export interface StreamSetup extends Pick<GraphOptions, "blockSize" | "maxBytes" | "onEvent"> {
  spec: AnyGraphSpec;
  layout: Layout;
  /** Puts the new graph in the state that the stream is to go on from. */
  restore?: ((graph: Graph) => void) | undefined;
  /** Marks the stream's results, for a table with several streams. */
  group?: string | undefined;
}

/** `Entry` is what the host keeps for a stream: a `GraphStream`, or an object around one. */
export class StreamPool<Key, Entry extends { readonly graph: Graph }> {
  readonly #active = new Map<Key, Entry>();
  /** Each stream's saved state, from when it was last asked for until it changes. A parked stream is only this. */
  readonly #saved = new Map<Key, string>();
  #parked = 0;
  /** When each stream that may expire was last used, the longest ago first. */
  readonly #lastUsed = new Map<Key, number>();
  /** No stream was last used before this. */
  #oldestUse = Infinity;

  constructor(
    readonly createGraph: GraphFactory,
    readonly options: PoolOptions,
  ) {}

  /** Makes a stream. It is not in the pool until it is added, so it may also serve as a trial. */
  create({ spec, layout, restore, group, blockSize, maxBytes, onEvent }: StreamSetup): GraphStream {
    const { roundoff, nodes, columns } = this.options;
    const inputs = bindInputs(spec, layout, columns !== undefined);
    const { channels } = inputs;
    const graph = this.createGraph(spec, {
      rate: layout.rate,
      channels,
      blockSize,
      maxBytes,
      onEvent,
      roundoff,
      nodes,
    });
    restore?.(graph);
    return new GraphStream(graph, inputs, this.options, group);
  }

  /** Adds a new stream, or gives a parked one its graph again. */
  add(key: Key, entry: Entry): Entry {
    if (this.parkedState(key) !== undefined) this.#parked--;
    this.#active.set(key, entry);
    return entry;
  }

  /** Undefined for a stream that is unknown or parked. */
  get(key: Key): Entry | undefined {
    return this.#active.get(key);
  }

  has(key: Key): boolean {
    return this.#active.has(key) || this.#saved.has(key);
  }

  get size(): number {
    return this.#active.size + this.#parked;
  }

  /** How many streams have a graph in memory. */
  get activeCount(): number {
    return this.#active.size;
  }

  /** The streams that are not parked, the oldest first. */
  values(): IterableIterator<Entry> {
    return this.#active.values();
  }

  delete(key: Key): void {
    if (this.parkedState(key) !== undefined) this.#parked--;
    for (const map of [this.#active, this.#saved, this.#lastUsed]) map.delete(key);
  }

  clear(): void {
    for (const map of [this.#active, this.#saved, this.#lastUsed]) map.clear();
    this.#parked = 0;
  }

  /** The statistics of the streams that are not parked, combined. Undefined if there is none. */
  stats(): GraphStats | undefined {
    return this.#active.size === 0 ? undefined : combineStats(Array.from(this.values(), ({ graph }) => graph));
  }

  /** Notes that a stream was used at `time`, on a scale of the host's that never falls. Only such a stream can expire. */
  touch(key: Key, time: number): void {
    this.#lastUsed.delete(key);
    this.#lastUsed.set(key, time);
    this.#oldestUse = Math.min(this.#oldestUse, time);
  }

  /** The streams that may expire, each with the time of its last use, the longest ago first. */
  byLastUse(): Iterable<[Key, number]> {
    return this.#lastUsed;
  }

  /** Calls `end` for each stream that has been unused for more than `timeout` at `now`. It must delete the stream. */
  expire(now: number, timeout: number, end: (key: Key) => void): void {
    if (now <= this.#oldestUse + timeout) return;
    for (const [key, time] of this.#lastUsed) {
      this.#oldestUse = time;
      if (now <= time + timeout) return;
      end(key);
    }
    this.#oldestUse = Infinity;
  }

  /** A stream's state as text. `save` is called only if the stream has changed since the last time. */
  savedState(key: Key, save: () => string): string {
    const text = this.#saved.get(key) ?? save();
    this.#saved.set(key, text);
    return text;
  }

  /** To be called for a stream that is not parked, when its state may have changed. */
  markChanged(key: Key): void {
    this.#saved.delete(key);
  }

  /** Keeps a stream as the text of its state alone, and frees any graph that it has. */
  park(key: Key, text: string): void {
    if (this.parkedState(key) === undefined) this.#parked++;
    this.#active.delete(key);
    this.#saved.set(key, text);
  }

  /** Undefined unless the stream is parked. */
  parkedState(key: Key): string | undefined {
    return this.#active.has(key) ? undefined : this.#saved.get(key);
  }

  lastUse(key: Key): number | undefined {
    return this.#lastUsed.get(key);
  }
}
