import compile from "watr/compile";
import { LruCache } from "./cache.js";

/** WebAssembly functions over a graph's memory. */
export interface Kernel<Exports> {
  /** Equal keys mean equal code. */
  readonly key: string;
  /** The functions in the text format. Called only if no module of this key is cached. */
  readonly source: () => string;
  /**
   * Never set: it only carries the functions' types. Pass them whole numbers alone, as V8 may put a fractional argument
   * on the heap.
   */
  readonly exports?: Exports;
}

const modules = new LruCache<WebAssembly.Module>("modules", 512);

export function compileModule({ key, source }: Kernel<unknown>): WebAssembly.Module {
  return modules.get(
    key,
    () => new WebAssembly.Module(compile(`(module (import "graph" "memory" (memory 1)) ${source()})`)),
  );
}
