/**
 * Keeps track of the group's other workers. This only decides how many partitions each takes: the leases alone keep two
 * from taking the same one.
 */
import type { Group } from "./group.js";

export const membershipSubject = (group: string): string => `_TAPLINE.${group}.workers`;

export class Membership {
  readonly #lastHeard = new Map<string, number>();

  /** `onChange` is told when a worker joins, leaves, or frees a partition. */
  constructor(
    readonly group: Group,
    readonly id: string,
    onChange: () => void,
  ) {
    group.connection.subscribe(membershipSubject(group.group), {
      callback: (error, message) => {
        const [news, other] = error ? [] : message.string().split(" ");
        if (other === undefined || other === id) return;
        const isNew = !this.#lastHeard.has(other);
        if (news === "leaving") this.#lastHeard.delete(other);
        else this.#lastHeard.set(other, performance.now());
        if (isNew || news !== "here") onChange();
      },
    });
  }

  announce(news: "here" | "freed" | "leaving"): void {
    this.group.connection.publish(membershipSubject(this.group.group), `${news} ${this.id}`);
  }

  /** How many partitions this worker should hold. The quotas of all workers add up to all the partitions. */
  get quota(): number {
    const { partitions, leaseSeconds } = this.group;
    for (const [other, heard] of this.#lastHeard)
      if (performance.now() - heard > 1000 * leaseSeconds) this.#lastHeard.delete(other);
    const workers = [this.id, ...this.#lastHeard.keys()].sort();
    return Math.floor(partitions / workers.length) + (workers.indexOf(this.id) < partitions % workers.length ? 1 : 0);
  }
}
