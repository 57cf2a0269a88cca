import type { ByteReader } from "../bytes.js";
import { CANCEL, encodingOf, LineDecoder } from "../text.js";
import { hasOddQuotes } from "./cells.js";
import { QuotedLines } from "./quoted-lines.js";

/** One read from a live source. */
export interface Arrival {
  /** On the scale of `secondsNow`. */
  seconds: number;
  bytes: number;
}

export interface Line {
  text: string;
  /** From 1. */
  number: number;
  /** For a live source, the read that ended the line. */
  arrival?: Arrival | undefined;
  /** Why this line of a live source cannot be a row, whatever it holds. */
  damage?: string | undefined;
  /** Whether a file's line has no ending, and so may have been cut short. */
  mayBeCut?: boolean;
}

/** Seconds on a monotonic clock. */
export const secondsNow = (): number => performance.now() / 1000;

/** A stream's lines, less the blank ones, as they arrive. */
export class LineSource {
  hasEnded = false;
  /** Told of each read from a live source. */
  onBytes: ((chunk: Uint8Array, arrival: Arrival) => void) | undefined;
  readonly #quoted: QuotedLines;
  #decoder: LineDecoder | undefined;
  #awaited: Promise<Line[]> | undefined;
  #count = 0;

  /** The first `skip` lines are left out. */
  constructor(
    readonly bytes: ByteReader,
    readonly skip = 0,
  ) {
    this.#quoted = new QuotedLines(bytes.isLive);
  }

  async next(): Promise<Line[]> {
    const lines = await (this.#awaited ?? this.#read());
    this.#awaited = undefined;
    this.hasEnded = this.bytes.hasEnded;
    return lines;
  }

  /** Waits until `next` has an answer, and gives false if it has none by `deadline`. */
  async comesBy(deadline: number): Promise<boolean> {
    this.#awaited ??= this.#read();
    let timer: ReturnType<typeof setTimeout> | undefined;
    const late = new Promise<false>((resolve) => {
      // Timers run before reads. The second lets in what came while this process was held up.
      const giveUp = (): void => {
        timer = setTimeout(resolve, 1, false);
      };
      if (deadline < Infinity) timer = setTimeout(giveUp, Math.max(0, 1000 * (deadline - secondsNow())));
    });
    return Promise.race([late, this.#awaited.then(() => true)]).finally(() => clearTimeout(timer));
  }

  async #read(): Promise<Line[]> {
    const { bytes } = this;
    this.#decoder ??= new LineDecoder(await encodingOf(bytes), bytes.isLive);
    await bytes.peek(1);
    const chunk = bytes.take(Infinity);
    const arrival = bytes.isLive ? { seconds: secondsNow(), bytes: chunk.length } : undefined;
    if (arrival) this.onBytes?.(chunk, arrival);
    const texts = this.#decoder.push(chunk);
    const isCut = bytes.hasEnded && bytes.origin?.signal?.aborted;
    const mayBeDamaged = this.#decoder.hasDamage;
    const lines: Line[] = [];
    for (const text of texts) {
      if (++this.#count <= this.skip || !(this.#quoted.isOpen || NOT_BLANK.test(text))) continue;
      if (!bytes.isLive && (bytes.hasEnded || (mayBeDamaged && text.endsWith(CANCEL)))) {
        const whole = text.replace(CANCEL, "");
        this.#quoted.push(
          {
            text: !this.#quoted.isOpen && hasOddQuotes(whole) ? whole.replace(OPEN_CELL, "") : whole,
            number: this.#count,
            mayBeCut: true,
          },
          lines,
        );
        continue;
      }
      const damage = isCut ? CUT : mayBeDamaged ? damageIn(text) : undefined;
      this.#quoted.push({ text, number: this.#count, arrival, damage }, lines);
    }
    if (bytes.hasEnded) this.#quoted.end(lines);
    return lines;
  }
}

const CUT = "it was cut off";
/** A last cell whose quote is never closed. */
const OPEN_CELL = /[,;\t]"[^"]*$/;

const damageIn = (text: string): string | undefined =>
  text.includes("\0") ? "it holds bytes that are not text" : text.includes(CANCEL) ? CUT : undefined;

// biome-ignore lint/suspicious/noControlCharactersInRegex: DOS programs end a file with Ctrl-Z. The other is CANCEL.
const NOT_BLANK = /[^\s\x1a\x18]/;
