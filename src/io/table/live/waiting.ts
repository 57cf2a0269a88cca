/** Says why a live source has given no rows yet, or gives them late. */
import { plural, quote } from "../../../check/wording.js";
import type { Notify } from "../../recording.js";
import type { Arrival, Line } from "../lines.js";
import { LUMP_BYTES } from "./arrival-rate.js";

export const UNBUFFER = "Make it flush each line: python3 -u, print(…, flush=True), or stdbuf -oL for a C program.";

/** Lumps that are further apart than this, in seconds, hold the rows up enough to be worth a warning. */
const SLOW_LUMPS = 0.5;
/** Text in any language has less than this fraction of control characters and bytes past ASCII, once it holds numbers. */
const MAX_ODD_SHARE = 0.3;

/** Watches the bytes of a live source, for what they show about the way that they came. */
export class ByteWatch {
  bytes = 0;
  #odd = 0;
  #last: Arrival | undefined;
  #lumps = 0;

  /** `baud` is given for a serial port. */
  constructor(
    readonly baud: number | undefined,
    readonly warn: Notify,
  ) {}

  readonly add = (chunk: Uint8Array, arrival: Arrival): void => {
    if (chunk.length === 0) return;
    // The start is enough to judge by, and a poured file must not be slowed.
    if (this.bytes < 2 ** 16) {
      this.bytes += chunk.length;
      for (const byte of chunk) if (byte < 9 || (byte > 13 && byte < 32) || byte > 126) this.#odd++;
    }
    const isLump = chunk.length >= LUMP_BYTES && chunk.length <= 2 * 8192;
    const isLate = arrival.seconds - (this.#last?.seconds ?? Infinity) > SLOW_LUMPS;
    if (isLump && isLate && (this.#last?.bytes ?? 0) >= LUMP_BYTES && this.baud === undefined && ++this.#lumps === 1)
      this.warn(
        `the lines come in lumps of ${Math.round(chunk.length / 1024)} kB, and so late: the program that writes them buffers its output. ${UNBUFFER}`,
      );
    this.#last = arrival;
  };

  get isGarbage(): boolean {
    return this.#odd > MAX_ODD_SHARE * this.bytes;
  }

  /** For a source that has given bytes, but no rows. */
  describe(lines: readonly Line[]): string {
    if (this.isGarbage) {
      const cause =
        this.baud === undefined
          ? "If it comes from a serial port, check the port's speed. For raw samples, give --raw."
          : `The board may not be sending at --baud ${this.baud}: try its own, such as ${this.baud === 115200 ? 9600 : 115200}.`;
      return `what comes is not text. ${cause}`;
    }
    const last = lines.at(-1);
    if (!last)
      return `${plural(this.bytes, "byte")} came, but no whole line to read. End each reading with a line break.`;
    return `only text has come so far, such as ${quote(last.text)}. Tapline waits for rows such as 1,2,3 or a:1,b:2.`;
  }
}
