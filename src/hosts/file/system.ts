/** The file system, with its failures put in the user's terms. */
import { readFileSync } from "node:fs";
import { RunError, TaplineError } from "../../check/error.js";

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
  const problem =
    code === "ENOSPC" ? "the disk is full. Free some space, and run it again." : `the system reported ${code}.`;
  return new RunError(problem, { place: path });
}

/** A whole text file, in UTF-8 or marked UTF-16. */
export function readText(path: string): string {
  try {
    const bytes = readFileSync(path === "-" ? 0 : path);
    const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
    return new TextDecoder(encoding).decode(bytes);
  } catch (error) {
    throw fileError(error, path);
  }
}
