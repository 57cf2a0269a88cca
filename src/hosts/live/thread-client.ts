/** Starts the audio thread, and puts requests to it. */
import { type Transferable, Worker } from "node:worker_threads";
import { RunError, TaplineError } from "../../check/error.js";
import { packageFile } from "../node/package-files.js";
import type { Progress, Reply, Request } from "./messages.js";

/** Seconds are counted by a timer and not read from a clock, so that a process that was suspended is not failed. */
const MAX_SILENT_SECONDS = 8;

export class AudioThread {
  onProgress: (progress: Progress) => void = () => {};
  /** Whether the thread is stuck in a sound library, where nothing can stop it. */
  isStuck = false;
  readonly #worker = new Worker(packageFile("dist/bin/audio-thread.js"));

  /** One request at a time. */
  request<Result>(request: Request, transfer: Transferable[] = []): Promise<Result> {
    const worker = this.#worker;
    let timer: ReturnType<typeof setInterval> | undefined;
    let silentSeconds = 0;
    return new Promise<Result>((resolve, reject) => {
      timer = setInterval(() => {
        this.isStuck = ++silentSeconds > MAX_SILENT_SECONDS;
        if (this.isStuck) reject(new RunError("the sound device has stopped answering. Check it, and start again."));
      }, 1000);
      worker.on("error", reject).on("message", (reply: Reply) => {
        silentSeconds = 0;
        if (reply.type === "progress") this.onProgress(reply.progress);
        else if (reply.type === "done") resolve(reply.result as Result);
        else reject(new (reply.isRunError ? RunError : TaplineError)(reply.message));
      });
      worker.postMessage(request, transfer);
    }).finally(() => {
      clearInterval(timer);
      worker.removeAllListeners("message").removeAllListeners("error");
    });
  }

  /** Makes a `start` request end. */
  stop(): void {
    this.#worker.postMessage({ type: "stop" } satisfies Request);
  }

  async close(): Promise<void> {
    // Node.js waits for every thread as it exits, so only a signal can end a process that has a stuck one.
    if (this.isStuck) process.once("beforeExit", () => process.kill(process.pid, "SIGKILL"));
    if (this.isStuck) this.#worker.unref();
    else await this.#worker.terminate();
  }
}
