/** Bytes to text, in the encodings that spreadsheets, loggers and Windows programs save. */
import { refuse } from "../check/error.js";
import { type ByteReader, joinBytes } from "./bytes.js";

/** In characters. */
export const MAX_LINE_LENGTH = 2 ** 20;

/** ASCII's sign that data are in error. A serial port puts it where it has lost bytes. */
export const CANCEL = "\x18";

/** Zero bytes are padding only after this many lines, and where no other control codes come with them. */
const MIN_LINES_OF_TEXT = 2;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the codes that text does not have.
const BINARY = /[\x01-\x08\x0e-\x17]/;

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
/** What Windows-1252 has at 0x80 to 0x9F. Some releases of Node.js decode it as Latin-1, so `TextDecoder` will not do. */
const WINDOWS_EXTRAS = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

type Utf16 = "utf-16le" | "utf-16be";

/** UTF-16 is known by its mark, or by the zero in every other byte of plain letters and digits. */
function utf16Of([first, second, third, fourth]: Uint8Array): Utf16 | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0 && third && fourth === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second && third === 0 && fourth)) return "utf-16be";
  return undefined;
}

const isLineEnd = (byte: number): boolean => byte === LINE_FEED || byte === CARRIAGE_RETURN;

/** Undefined for text of single bytes. A live stream's noise may start as UTF-16 does, so its first line end must agree. */
export async function encodingOf(bytes: ByteReader): Promise<Utf16 | undefined> {
  let start = await bytes.peekStart();
  const utf16 = bytes.origin?.baud === undefined ? utf16Of(start) : undefined;
  if (!utf16 || !bytes.isLive) return utf16;
  const low = utf16 === "utf-16le" ? 0 : 1;
  for (let known = 0; start.length > known && known < MAX_LINE_LENGTH; start = await bytes.peek(known + 1)) {
    for (let at = known - (known % 2); at + 1 < start.length; at += 2) {
      if (isLineEnd(start[at + low]) && start[at + 1 - low] === 0) return utf16;
    }
    if (/[ -~]{2}[\r\n]/.test(decodeLines(start.subarray(Math.max(0, known - 2))))) return undefined;
    known = start.length;
  }
  return utf16;
}

/** A line that is not valid UTF-8 is Windows-1252. Deciding by the line makes it the same however the bytes arrive. */
function decodeLines(bytes: Uint8Array): string {
  try {
    return strictUtf8.decode(bytes);
  } catch {
    let text = "";
    for (let start = 0, end = 0; start < bytes.length; start = end) {
      while (end < bytes.length && !isLineEnd(bytes[end++]));
      text += decodeLine(bytes.subarray(start, end));
    }
    return text;
  }
}

function decodeLine(bytes: Uint8Array): string {
  try {
    return strictUtf8.decode(bytes);
  } catch {
    return Array.from(bytes, (byte) => WINDOWS_EXTRAS[byte - 0x80] ?? String.fromCharCode(byte)).join("");
  }
}

export function decodeText(bytes: Uint8Array): string {
  const utf16 = utf16Of(bytes);
  return utf16 ? new TextDecoder(utf16).decode(bytes) : decodeLines(bytes).replace(/^\ufeff/, "");
}

export const splitLines = (text: string): string[] =>
  text.includes("\r") ? text.split(/\r{0,2}\n|\r/) : text.split("\n");

/** Cuts a stream of bytes into lines, whatever ends them. */
export class LineDecoder {
  readonly #utf16: InstanceType<typeof TextDecoder> | undefined;
  #unfinishedBytes: Uint8Array = new Uint8Array(0);
  #unfinished = "";
  #endedInReturn = false;
  #count = 0;

  /** Whether any of the last lines may hold a zero byte or `CANCEL`. */
  hasDamage = false;

  /** For a live stream nothing is refused. A line that is too long is dropped, but for its start and `CANCEL`. */
  constructor(
    utf16: Utf16 | undefined,
    readonly isLive: boolean,
  ) {
    this.#utf16 = utf16 && new TextDecoder(utf16);
  }

  /** The lines that `chunk` completes. An empty chunk ends the stream. */
  push(chunk: Uint8Array): string[] {
    const hasEnded = chunk.length === 0;
    let text = this.#utf16?.decode(chunk, { stream: !hasEnded }) ?? this.#decodeWholeLines(chunk);
    const endedInReturn = this.#endedInReturn;
    if (text !== "") this.#endedInReturn = text.endsWith("\r");
    if (endedInReturn && text.startsWith("\n")) text = text.slice(1);

    text = this.#unfinished + text;
    if (!this.isLive && text.includes("\0")) text = this.#withoutPadding(text);
    const lines = splitLines(text);
    if (this.#count === 0) lines[0] = lines[0].replace(/^\ufeff/, "");
    this.hasDamage = text.includes(CANCEL) || (this.isLive && text.includes("\0"));
    this.#limitLengths(lines);
    this.#unfinished = hasEnded ? "" : (lines.pop() ?? "");
    this.#count += lines.length;
    return lines;
  }

  /**
   * A logger that claims its space in advance, or loses power, leaves zero bytes behind its text. A line that runs into
   * them is ended with `CANCEL`.
   */
  #withoutPadding(text: string): string {
    const before = text.slice(0, text.indexOf("\0"));
    if (this.#count + splitLines(before).length <= MIN_LINES_OF_TEXT || BINARY.test(text)) refuse([], NOT_TEXT);
    // Fixed-width exports pad a cell in the same way.
    return text
      .replace(/\0+(?=[,;\t"])/g, "")
      .replace(/([^\0\r\n])?\0+/g, (_, last) => (last === undefined ? "" : `${last}${CANCEL}\n`));
  }

  #limitLengths(lines: string[]): void {
    if (this.#unfinishedBytes.length > 4 * MAX_LINE_LENGTH) {
      this.#unfinishedBytes = new Uint8Array(0);
      lines[lines.length - 1] = "…".repeat(MAX_LINE_LENGTH + 1);
    }
    for (let index = 0; index < lines.length; index++) {
      if (lines[index].length <= MAX_LINE_LENGTH) continue;
      if (!this.isLive)
        refuse(
          [],
          `line ${this.#count + index + 1} is longer than ${MAX_LINE_LENGTH} characters. Put each reading on a line of its own.`,
        );
      lines[index] = `${lines[index].slice(0, 100)}${CANCEL}`;
      this.hasDamage = true;
    }
  }

  #decodeWholeLines(given: Uint8Array): string {
    const hasZeros = !this.isLive && given.includes(0);
    const chunk = hasZeros ? given.filter((byte, at) => byte !== 0 || given[at - 1] !== 0) : given;
    const bytes = this.#unfinishedBytes.length === 0 ? chunk : joinBytes([this.#unfinishedBytes, chunk]);
    const end = chunk.length === 0 ? bytes.length : bytes.findLastIndex(isLineEnd) + 1;
    if (end === 0 && hasZeros && this.#count < MIN_LINES_OF_TEXT) refuse([], NOT_TEXT);
    this.#unfinishedBytes = bytes.slice(end);
    return decodeLines(bytes.subarray(0, end));
  }
}

export const NOT_TEXT =
  "it is neither a WAV file nor text. For raw samples give --raw ENCODING, --channels and --rate; otherwise convert it.";
