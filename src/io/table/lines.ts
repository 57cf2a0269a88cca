import { refuse } from "../../check/error.js";
import type { ByteReader } from "../bytes.js";
import { LineDecoder, LONGEST_LINE } from "../text.js";
import { COMMENT_MARK, hasOddQuotes } from "./cells.js";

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
  #open: Line | undefined;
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
      const line = this.#completeLine(text, ++this.#count);
      if (line && NOT_BLANK.test(line.text)) lines.push(line);
    }
    if (this.#open && (this.bytes.hasEnded || this.#open.text.length > LONGEST_LINE))
      refuse([], `a quote opens on line ${this.#open.number} and is never closed. Close it.`);
    return lines;
  }

  /** A quoted cell may hold line breaks. */
  #completeLine(text: string, number: number): Line | undefined {
    const open = this.#open;
    const line = open ? { text: `${open.text}\n${text}`, number: open.number } : { text, number };
    const isOpen = open ? !hasOddQuotes(text) : hasOddQuotes(text) && endsInQuotedCell(text);
    this.#open = isOpen ? line : undefined;
    return isOpen ? undefined : line;
  }
}

function endsInQuotedCell(text: string): boolean {
  if (/^\s*[{[]/.test(text) || COMMENT_MARK.test(text)) return false;
  const unescaped = text.replaceAll('""', "");
  return /^$|[,;|\t]$/.test(unescaped.slice(0, unescaped.lastIndexOf('"')).replace(/ {1,8}$/, ""));
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: DOS programs end a file with Ctrl-Z.
const NOT_BLANK = /[^\s\x1a]/;
