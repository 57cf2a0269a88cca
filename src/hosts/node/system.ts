/** The file system, with its failures put in the user's terms. */
import { closeSync, openSync, readSync } from "node:fs";
import { RunError, TaplineError } from "../../check/error.js";
import { joinBytes } from "../../io/bytes.js";
import { decodeText } from "../../io/text.js";

const USER_FAULTS: Record<string, string> = {
  ENOENT: "there is no such file or folder. Check the path.",
  ENOTDIR: "part of this path is not a folder. Check the path.",
  EISDIR: "this is a folder. Name a file.",
  EACCES: "permission is denied. Change its permissions, or use another path.",
  EPERM: "permission is denied. Change its permissions, or use another path.",
  EROFS: "the file system is read-only. Use another path.",
  ENAMETOOLONG: "the name is too long. Shorten it.",
};

export const errorCode = (error: unknown): string | undefined =>
  error instanceof Error && "code" in error && "syscall" in error ? String(error.code) : undefined;

export function fileError(error: unknown, path: string): unknown {
  const code = errorCode(error);
  if (code === undefined || code === "EPIPE") return error;
  if (USER_FAULTS[code]) return new TaplineError(USER_FAULTS[code], { place: path });
  const problem = ["ENOSPC", "EDQUOT", "EFBIG"].includes(code)
    ? "the disk is full. Free some space, and run it again."
    : `the system reported ${code}.`;
  return new RunError(problem, { place: path });
}

/** Graphs, designs and presets are far smaller than this. */
const MAX_WHOLE_FILE = 2 ** 25;

/** A whole file. It may be a pipe or a device, so its size is not taken on trust. */
export function readBytes(path: string, most = MAX_WHOLE_FILE): Uint8Array {
  const pieces: Uint8Array[] = [];
  let descriptor = 0;
  try {
    if (path !== "-") descriptor = openSync(path, "r");
    for (let size = 0; size <= most; size += pieces[pieces.length - 1].length) {
      const piece = new Uint8Array(2 ** 16);
      const count = readSync(descriptor, piece);
      if (count === 0) return joinBytes(pieces);
      pieces.push(piece.subarray(0, count));
    }
  } catch (error) {
    throw fileError(error, path);
  } finally {
    if (descriptor !== 0) closeSync(descriptor);
  }
  throw new TaplineError(`it is larger than ${most / 2 ** 20} MiB. If it is a recording, give it with -i.`, {
    place: path,
  });
}

export const readText = (path: string): string => decodeText(readBytes(path));

/** A warning for a caller that gave no callback. The command line prints these as its own. */
export const warnProgram = (message: string): void => process.emitWarning(message, "TaplineWarning");
