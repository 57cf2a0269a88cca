/** Costly results that graphs share. They can be made on one thread and handed to another. */

export type Prepared = [memo: string, key: string, value: unknown][];

const memos = new Map<string, LruCache<unknown>>();
let recording: Prepared | undefined;

/** Keeps the `most` values that were used last. They must survive a structured clone. */
export class LruCache<Value> {
  readonly #values = new Map<string, Value>();

  constructor(
    readonly name: string,
    readonly most: number,
  ) {
    memos.set(name, this);
  }

  get(key: string, make: () => Value): Value {
    const value = this.#values.get(key) ?? make();
    // A Map keeps the order of insertion, so its first key is the one unused for longest.
    this.#values.delete(key);
    this.#values.set(key, value);
    if (this.#values.size > this.most) this.#values.delete([...this.#values.keys()][0]);
    recording?.push([this.name, key, value]);
    return value;
  }
}

/** Runs `work`, and gives its result with all that it took from any memo. */
export function recordPrepared<Result>(work: () => Result): [Result, Prepared] {
  const used: Prepared = [];
  recording = used;
  try {
    return [work(), used];
  } finally {
    recording = undefined;
  }
}

export function adoptPrepared(prepared: Prepared): void {
  for (const [name, key, value] of prepared) memos.get(name)?.get(key, () => value);
}
