/** Caches of costly results that graphs share, and the means to hand such results from one thread to another. */

/** Entries of `LruCache`s, each with the name of its cache. */
export type Prepared = [cache: string, key: string, value: unknown][];

const cachesByName = new Map<string, LruCache<unknown>>();
let recording: Prepared | undefined;

/** Finds or makes the value for `key`, and evicts the least recently used entry if there are more than `maxSize`. */
function getOrMake<Value>(values: Map<string, Value>, maxSize: number, key: string, make: () => Value): Value {
  const value = values.get(key) ?? make();
  // A Map keeps the order of insertion, so its first key is the least recently used.
  values.delete(key);
  values.set(key, value);
  if (values.size > maxSize) values.delete([...values.keys()][0]);
  return value;
}

/** Keeps the `maxSize` values that were used last. They may go to another thread, so must survive a structured clone. */
export class LruCache<Value> {
  readonly #values = new Map<string, Value>();

  constructor(
    readonly name: string,
    readonly maxSize: number,
  ) {
    cachesByName.set(name, this);
  }

  get(key: string, make: () => Value): Value {
    const value = getOrMake(this.#values, this.maxSize, key, make);
    recording?.push([this.name, key, value]);
    return value;
  }
}

/**
 * Keeps up to `maxSize` values for each object, for as long as that object lives. Objects are told apart by identity,
 * so these values stay on their own thread.
 */
export class ObjectCache<Owner extends object, Value> {
  readonly #values = new WeakMap<Owner, Map<string, Value>>();

  constructor(readonly maxSize: number) {}

  get(owner: Owner, key: string, make: () => Value): Value {
    const values = this.#values.get(owner) ?? new Map<string, Value>();
    this.#values.set(owner, values);
    return getOrMake(values, this.maxSize, key, make);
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
