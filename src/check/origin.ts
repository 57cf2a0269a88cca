import { type Path, relocate, TaplineError } from "./error.js";

/** Says where the value at `path` was written, such as "speech.yaml:7". */
export type Locate = (path: Path) => string;

const origins = new WeakMap<object, Locate>();

/** Remembers where `data` was read from, so that a mistake found in it later can still name its line. */
export function withOrigin<Data extends object>(data: Data, locate: Locate | undefined): Data {
  if (locate) origins.set(data, locate);
  return data;
}

export const originOf = (data: unknown): Locate | undefined => origins.get(data as object);

/** Runs `work` on `data`, and puts the file and line in front of any mistake in it. */
export function citingOrigin<Result>(data: unknown, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    const locate = originOf(data);
    throw locate && error instanceof TaplineError && error.path[0] !== "options"
      ? relocate(error, [], locate(error.path))
      : error;
  }
}
