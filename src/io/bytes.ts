/** Where the bytes of a live stream come from. */
export interface Origin {
  /** The speed, if it is a serial port. */
  baud?: number | undefined;
  /** Once this is aborted, the end of the stream may come in the middle of a line. */
  signal?: AbortSignal | undefined;
}

/** Reads a stream of chunks in pieces of any size. */
export class ByteReader {
  /** Bytes handed out so far. */
  position = 0;
  hasEnded = false;
  /** In seconds, on the scale of `performance.now`. */
  readonly openedAt = performance.now() / 1000;
  readonly #chunks: AsyncIterator<Uint8Array>;
  #buffered: Uint8Array = new Uint8Array(0);

  /** A live stream is a pipe or a device, whose next bytes may be long in coming. */
  constructor(
    chunks: AsyncIterable<Uint8Array>,
    readonly isLive = false,
    readonly origin?: Origin,
  ) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** All that is at hand, which is at least `count` bytes unless the stream has ended. None is consumed. */
  async peek(count: number): Promise<Uint8Array> {
    while (this.#buffered.length < count) {
      const { done, value } = await this.#chunks.next();
      this.hasEnded = done === true && this.#buffered.length === 0;
      if (done) break;
      this.#buffered = this.#buffered.length === 0 ? value : joinBytes([this.#buffered, value]);
    }
    return this.#buffered;
  }

  /**
   * The first four bytes, which tell formats apart. A live stream gives fewer if its first line is shorter, since the
   * next may be long in coming.
   */
  async peekStart(): Promise<Uint8Array> {
    let start = await this.peek(this.isLive ? 1 : 4);
    for (let count = 2; count <= 4 && !isShortLine(start); count++) start = await this.peek(count);
    return start;
  }

  /** Consumes up to `count` of the bytes at hand. */
  take(count: number): Uint8Array {
    const taken = this.#buffered.subarray(0, count);
    this.#buffered = this.#buffered.subarray(taken.length);
    this.position += taken.length;
    return taken;
  }

  /** The next `count` bytes, or fewer at the end. */
  async read(count: number): Promise<Uint8Array> {
    await this.peek(count);
    return this.take(count);
  }

  /** Consumes all that is left. */
  async *chunks(): AsyncIterable<Uint8Array> {
    while ((await this.peek(1)).length > 0) yield this.take(Infinity);
  }

  async skip(count: number): Promise<void> {
    while (count > 0 && (await this.peek(1)).length > 0) count -= this.take(count).length;
  }
}

const isShortLine = (bytes: Uint8Array): boolean => bytes.length < 4 && /^[ -~]+[\r\n]/.test(ascii(bytes, 0, 3));

export function joinBytes(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let start = 0;
  for (const part of parts) {
    whole.set(part, start);
    start += part.length;
  }
  return whole;
}

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

export const ascii = (bytes: Uint8Array, from: number, to: number): string =>
  String.fromCharCode(...bytes.subarray(from, to));
