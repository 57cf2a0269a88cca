import compile from "watr/compile";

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

const MOST_MODULES = 512;
const modules = new Map<string, WebAssembly.Module>();

export function moduleOf({ key, source }: Kernel<unknown>): WebAssembly.Module {
  const module =
    modules.get(key) ?? new WebAssembly.Module(compile(`(module (import "graph" "memory" (memory 1)) ${source()})`));
  // A Map keeps the order of insertion, so its first key is the one unused for longest.
  modules.delete(key);
  modules.set(key, module);
  if (modules.size > MOST_MODULES) modules.delete([...modules.keys()][0]);
  return module;
}
