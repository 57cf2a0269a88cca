/** Loads the optional packages and the system's C libraries that reach sound devices. */
import { createRequire } from "node:module";
import { RunError } from "../../../check/error.js";

export type Pointer = bigint;

/** What is used of `koffi`, a foreign-function interface that ships compiled for each platform. */
export interface Koffi {
  load(path: string): { func(declaration: string): unknown };
  struct(name: string, members: Record<string, unknown>): unknown;
  proto(declaration: string): unknown;
  register(callback: (...values: never[]) => unknown, type: string): Pointer;
  decode<Value>(pointer: Pointer, type: string): Value;
}

export function loadPackage<Exports>(name: string): Exports {
  try {
    return createRequire(import.meta.url)(name);
  } catch (error) {
    const isAbsent = (error as Error).message.startsWith(`Cannot find module '${name}'`);
    throw new RunError(
      isAbsent
        ? `the optional package ${name} is not installed (npm install ${name})`
        : `the optional package ${name} does not load on ${process.platform} ${process.arch}`,
    );
  }
}

/** Binds the functions of a C library, given the declaration of each with `$` in place of its name. */
export function bindLibrary<Functions>(
  koffi: Koffi,
  file: string,
  declarations: Record<keyof Functions, string>,
): Functions {
  let library: ReturnType<Koffi["load"]>;
  try {
    library = koffi.load(file);
  } catch {
    throw new RunError(`${file} is not installed`);
  }
  const entries = Object.entries<string>(declarations).map(([name, text]) => [
    name,
    library.func(text.replace("$", name)),
  ]);
  return Object.fromEntries(entries);
}
