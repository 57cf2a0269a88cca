import { closeSync, fchmodSync, openSync, realpathSync, renameSync, rmSync, statSync, writeSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileError } from "../node/system.js";

/** Where output goes. A file appears, or replaces another, only on `commit`. */
export interface Sink {
  write(data: Uint8Array | string): Promise<void>;
  /** Overwrites the first bytes, where that is possible. */
  rewriteStart(bytes: Uint8Array): void;
  /** Waits until all that was written has arrived. Call it before `commit`. */
  close?(): Promise<void>;
  commit(): void;
  abandon(): void;
  /** The temporary file that `commit` renames, for another program to write. */
  readonly partPath?: string | undefined;
}

/** `-` is standard output. */
export function openSink(path: string): Sink {
  return path === "-" ? standardOutput : new FileSink(path);
}

export async function writeWhole(path: string, data: Uint8Array | string): Promise<void> {
  const sink = openSink(path);
  try {
    await sink.write(data);
    sink.commit();
  } finally {
    sink.abandon();
  }
}

const standardOutput: Sink = {
  write: (data) =>
    new Promise((resolve, reject) => process.stdout.write(data, (error) => (error ? reject(error) : resolve()))),
  rewriteStart() {},
  commit() {},
  abandon() {},
};

const unfinished = new Set<Sink>();

/** For a process that is about to be stopped. */
export function abandonUnfinished(): void {
  for (const sink of unfinished) sink.abandon();
}

class FileSink implements Sink {
  readonly #path: string;
  readonly #descriptor: number;
  /** Undefined for a device or a named pipe, which is written directly. */
  readonly #rename: { from: string; to: string } | undefined;

  constructor(path: string) {
    this.#path = path;
    try {
      const existing = statSync(path, { throwIfNoEntry: false });
      if (!existing || existing.isFile()) {
        const to = existing ? realpathSync(path) : path;
        this.#rename = { from: join(dirname(to), `.${basename(to)}.${process.pid}-${unfinished.size}.part`), to };
      }
      this.#descriptor = openSync(this.#rename?.from ?? path, "w");
      if (existing?.isFile()) fchmodSync(this.#descriptor, existing.mode);
    } catch (error) {
      throw fileError(error, path);
    }
    unfinished.add(this);
  }

  get partPath(): string | undefined {
    return this.#rename?.from;
  }

  async write(data: Uint8Array | string): Promise<void> {
    const bytes = typeof data === "string" ? Buffer.from(data) : data;
    this.#attempt(() => {
      for (let done = 0; done < bytes.length; ) done += writeSync(this.#descriptor, bytes, done);
    });
  }

  rewriteStart(bytes: Uint8Array): void {
    if (this.#rename) this.#attempt(() => writeSync(this.#descriptor, bytes, 0, bytes.length, 0));
  }

  commit(): void {
    unfinished.delete(this);
    try {
      this.#attempt(() => {
        closeSync(this.#descriptor);
        if (this.#rename) renameSync(this.#rename.from, this.#rename.to);
      });
    } finally {
      if (this.#rename) rmSync(this.#rename.from, { force: true });
    }
  }

  abandon(): void {
    if (!unfinished.delete(this)) return;
    closeSync(this.#descriptor);
    if (this.#rename) rmSync(this.#rename.from, { force: true });
  }

  #attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      throw fileError(error, this.#path);
    }
  }
}
