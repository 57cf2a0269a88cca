/** Stores a partition's results in JetStream. */

import type { OutgoingMessage } from "./acked-publisher.js";
import type { Lease } from "./lease.js";

export class ResultPublisher {
  /** For each stream with messages in flight, the promise of its last one. */
  readonly #last = new Map<string, Promise<void>>();

  constructor(
    readonly lease: Lease,
    readonly onStored: (isRepeat: boolean) => void,
  ) {}

  /**
   * A stream's message is sent only when the one before it is stored. So whatever fails, and even if the partition has
   * two owners for a moment, what is stored is a prefix of the stream's messages, in order.
   */
  send(stream: string, outgoing: OutgoingMessage): void {
    const before = this.#last.get(stream);
    const stored = before ? before.then(() => this.#store(outgoing)) : this.#store(outgoing);
    this.#last.set(stream, stored);
    stored.then(
      () => this.#last.get(stream) === stored && this.#last.delete(stream),
      // A failed promise stays in the map, for `settled` to report.
      () => {},
    );
  }

  /** Resolves when all that was sent so far is stored. */
  settled(): Promise<unknown> {
    return Promise.all(this.#last.values());
  }

  async #store(outgoing: OutgoingMessage): Promise<void> {
    const { lease } = this;
    // After a pause another worker may hold the lease, and the broker may have forgotten these ids, so the lease is
    // confirmed first.
    if (!lease.isHeld) await lease.confirm();
    this.onStored(await lease.group.publisher.store(outgoing));
  }
}
