import type { ByteReader } from "../bytes.js";
import { LineDecoder } from "../text.js";

export interface Line {
  text: string;
  /** From 1. */
  number: number;
}

/** How long a pipe must be quiet before what has come is taken to be all that there is for now. */
const PAUSE_MS = 50;

/** A stream's lines, less the blank ones, as they arrive. */
export class LineSource {
  hasEnded = false;
  #decoder: LineDecoder | undefined;
  #awaited: Promise<Line[]> | undefined;
  #count = 0;

  constructor(readonly bytes: ByteReader) {}

  async next(): Promise<Line[]> {
    const lines = await (this.#awaited ?? this.#read());
    this.#awaited = undefined;
    this.hasEnded = this.bytes.hasEnded;
    return lines;
  }

  /** Whether the stream is a pipe that has nothing more to give just now. */
  async hasPaused(): Promise<boolean> {
    if (!this.bytes.isLive) return false;
    this.#awaited ??= this.#read();
    let timer: ReturnType<typeof setTimeout> | undefined;
    const pause = new Promise<true>((resolve) => {
      timer = setTimeout(resolve, PAUSE_MS, true);
    });
    const arrival = this.#awaited.then(() => false);
    return Promise.race([pause, arrival]).finally(() => clearTimeout(timer));
  }

  async #read(): Promise<Line[]> {
    this.#decoder ??= new LineDecoder(await this.bytes.peek(4));
    await this.bytes.peek(1);
    const lines: Line[] = [];
    for (const text of this.#decoder.push(this.bytes.take(Infinity))) {
      const number = ++this.#count;
      if (NOT_BLANK.test(text)) lines.push({ text, number });
    }
    return lines;
  }
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: DOS programs end a file with Ctrl-Z.
const NOT_BLANK = /[^\s\x1a]/;
