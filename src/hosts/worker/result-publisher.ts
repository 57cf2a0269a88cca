/** Stores a partition's results in JetStream. */

import type { Letter } from "./acked-publisher.js";
import type { Lease } from "./lease.js";

export class ResultPublisher {
  /** The last letter of each stream that has any on the way. */
  readonly #last = new Map<string, Promise<void>>();

  constructor(
    readonly lease: Lease,
    readonly onStored: (isRepeat: boolean) => void,
  ) {}

  /**
   * A stream's letter leaves only when the one before it is stored. So whatever fails, and however many owners
   * there are for a moment, what is stored is the start of the stream's letters, in order.
   */
  send(stream: string, letter: Letter): void {
    const before = this.#last.get(stream);
    const stored = before ? before.then(() => this.#store(letter)) : this.#store(letter);
    this.#last.set(stream, stored);
    stored.then(
      () => this.#last.get(stream) === stored && this.#last.delete(stream),
      // It stays, for `settled` to report.
      () => {},
    );
  }

  /** Resolves when all that was sent so far is stored. */
  settled(): Promise<unknown> {
    return Promise.all(this.#last.values());
  }

  async #store(letter: Letter): Promise<void> {
    const { lease } = this;
    // After a pause the lease may be another's, and these ids forgotten.
    if (!lease.isHeld) await lease.confirm();
    this.onStored(await lease.group.receipts.store(letter));
  }
}
