import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { BIN } from "./command.js";

/** Starts the command line with its standard input open. `said` holds all that it has printed so far. */
export function running(words, cwd) {
  const child = spawn(process.execPath, [BIN, ...words.split(" ")], { cwd });
  onTestFinished(() => child.kill("SIGKILL"));
  const said = { stdout: "", stderr: "" };
  for (const name of Object.keys(said)) child[name].setEncoding("utf8").on("data", (text) => (said[name] += text));
  const closed = once(child, "close");
  return {
    child,
    said,
    until: (name, pattern) => expect.poll(() => said[name], { timeout: 30_000, interval: 10 }).toMatch(pattern),
    /** Sends `signal`, if one is given, and gives the exit code. */
    async end(signal) {
      if (signal) child.kill(signal);
      return (await closed)[0];
    },
  };
}
