/** A device's message as it arrives, from a broker or by POST. */

export interface Message {
  topic: string;
  payload: Uint8Array;
  /** Seconds since 1970. */
  arrival: number;
  /** For a retained message: whether it came with the first subscription of all, or may have been seen before. */
  retained?: "first" | "again";
}

export const arrivalTime = (): number => Date.now() / 1000;
