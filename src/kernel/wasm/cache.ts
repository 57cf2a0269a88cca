/** Caches of costly results that graphs share, and the means to hand such results from one thread to another. */

/** Entries of `LruCache`s, each with the name of its cache. */
export type Prepared = [cache: string, key: string, value: unknown][];

const cachesByName = new Map<string, LruCache<unknown>>();
let recording: Prepared | undefined;

/** Keeps the `maxSize` values that were used last, on this thread alone. */
export class LocalCache<Value> {
  readonly #values = new Map<string, Value>();

  constructor(readonly maxSize: number) {}

  /** Finds or makes the value for `key`, and evicts the least recently used entry if there are too many. */
  get(key: string, make: () => Value): Value {
    const values = this.#values;
    const known = values.get(key);
    const value = known ?? make();
    // A Map keeps the order of insertion, so its first key is the least recently used.
    if (known !== undefined) values.delete(key);
    values.set(key, value);
    if (values.size > this.maxSize) values.delete(values.keys().next().value as string);
    return value;
  }
}

/** A cache whose values may go to another thread, and so must survive a structured clone. */
export class LruCache<Value> extends LocalCache<Value> {
  constructor(
    readonly name: string,
    maxSize: number,
  ) {
    super(maxSize);
    cachesByName.set(name, this);
  }

  override get(key: string, make: () => Value): Value {
    const value = super.get(key, make);
    recording?.push([this.name, key, value]);
    return value;
  }
}

/**
 * Keeps the last `maxSize` values that were made for each object, for as long as that object lives. Objects are told apart by identity,
 * so these values stay on their own thread.
 */
export class ObjectCache<Owner extends object, Value> {
  readonly #values = new WeakMap<Owner, { key: string; value: Value }[]>();

  constructor(readonly maxSize: number) {}

  get(owner: Owner, key: string, make: () => Value): Value {
    const entries = this.#values.get(owner) ?? [];
    const known = entries.find((entry) => entry.key === key);
    if (known) return known.value;
    const value = make();
    this.#values.set(owner, [{ key, value }, ...entries.slice(0, this.maxSize - 1)]);
    return value;
  }
}

/** Runs `work`, and returns its result with every entry that it found in, or added to, any `LruCache`. */
export function recordPrepared<Result>(work: () => Result): [Result, Prepared] {
  const used: Prepared = [];
  recording = used;
  try {
    return [work(), used];
  } finally {
    recording = undefined;
  }
}

/** Fills this thread's caches with what another recorded, so that an audio thread need not design or compile. */
export function adoptPrepared(prepared: Prepared): void {
  for (const [name, key, value] of prepared) cachesByName.get(name)?.get(key, () => value);
}
