/** `--state DIR`: one checkpoint in a folder, which one process uses at a time. */

import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { RunError, TaplineError, within } from "../../check/error.js";
import type { Notify } from "../../io/recording.js";
import {
  type Checkpoint,
  decodeCheckpoint,
  encodeCheckpoint,
  loadCrypto,
  type SavedStreams,
} from "../../streams/checkpoint.js";
import { errorCode, fileError } from "./system.js";

export const CHECKPOINT_SECONDS = 5;
const REMEDY = "Run what made it, or start afresh with another --state folder.";

export class StateFolder {
  /** What an earlier run left. */
  readonly saved: Checkpoint | undefined;
  readonly session: string;
  readonly #path: string;
  readonly #fingerprint: string;
  #writing: Promise<unknown> = Promise.resolve();

  constructor(
    folder: string,
    fingerprint: string /** The time between checkpoints. */,
    readonly seconds = CHECKPOINT_SECONDS,
  ) {
    this.#path = join(folder, "checkpoint.json");
    this.#fingerprint = fingerprint;
    try {
      mkdirSync(folder, { recursive: true });
      lock(join(folder, "lock"));
      const text = existsSync(this.#path) ? readFileSync(this.#path, "utf8") : undefined;
      if (text !== undefined) this.saved = within([], () => decodeCheckpoint(text, fingerprint, REMEDY), this.#path);
    } catch (error) {
      if (errorCode(error) === "EEXIST") throw new TaplineError("this is a file. Name a folder.", { place: folder });
      throw fileError(error, folder);
    }
    this.session = this.saved?.session ?? loadCrypto().randomBytes(8).toString("hex");
  }

  /** Replaces the checkpoint, once `ready` has resolved. A crash or a power cut leaves the old one or the new. */
  save({ streams, ...shared }: SavedStreams, ready?: () => Promise<void>): Promise<void> {
    const head = { graph: this.#fingerprint, session: this.session, ...shared };
    const text = encodeCheckpoint(
      head,
      streams.map((stream) => JSON.stringify(stream)),
    );
    const written = this.#writing.then(ready).then(() => this.#replace(text));
    this.#writing = written.catch(() => {});
    return written;
  }

  /** Saves every `seconds` until the function that it gives is called. A failure is reported, and the work goes on. */
  keep(save: () => Promise<void>, warn: Notify): () => void {
    let isSaving = false;
    const timer = setInterval(async () => {
      if (isSaving) return;
      isSaving = true;
      await save().catch((error: Error) => warn(`the checkpoint was not saved: ${error.message}`));
      isSaving = false;
    }, 1000 * this.seconds).unref();
    return () => clearInterval(timer);
  }

  async #replace(text: string): Promise<void> {
    const draft = `${this.#path}.part`;
    try {
      await writeFile(draft, text, { flush: true });
      await rename(draft, this.#path);
    } catch (error) {
      throw fileError(error, this.#path);
    }
  }
}

/** The file holds a process id, so that the lock of one that was killed can be taken over. */
function lock(path: string): void {
  if (existsSync(path)) {
    const holder = Number(readFileSync(path, "utf8"));
    if (holder > 0 && holder !== process.pid && isRunning(holder))
      throw new RunError(`process ${holder} uses this folder. Stop it, or if that is not Tapline, remove this file.`, {
        place: path,
      });
    rmSync(path, { force: true });
  }
  writeFileSync(path, String(process.pid), { flag: "wx" });
  process.once("exit", () => rmSync(path, { force: true }));
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === "EPERM";
  }
}
