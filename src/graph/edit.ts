/** Merging an edit into a node's settings. */

import { copyData, isMap, setKey } from "../check/data.js";
import { type Path, refuse, TaplineError } from "../check/error.js";
import { quote } from "../check/wording.js";
import type { Settings } from "./spec.js";

/**
 * Merges `patch` into `settings` and gives what `build` makes of the result. Maps merge, lists are replaced, and null
 * removes a key. Old keys that the patch has outdated are dropped, such as `q` when the design method changes.
 */
export function applyPatch<Built>(settings: Settings, patch: unknown, build: (merged: Settings) => Built): Built {
  if (!isMap(patch)) refuse([], `${quote(patch)} is not an edit. Give a map of the parameters to change.`);
  for (const key of ["id", "type", "from"]) {
    if (key in patch) refuse(key, "this cannot change in a running graph. Make a new graph.");
  }
  let merged = merge(settings, copyData(patch));
  for (;;) {
    try {
      return build(merged);
    } catch (error) {
      const surplus = error instanceof TaplineError ? error.surplus : [];
      const outdated = surplus.find((path) => !hasKey(patch, path) && hasKey(merged, path));
      if (!outdated) throw error;
      merged = merge(merged, nest(outdated, null));
    }
  }
}

export function merge(base: Settings, patch: Settings): Settings {
  const merged: Record<string, unknown> = { ...base };
  for (const key of Object.keys(patch)) {
    const value = patch[key];
    const old = Object.hasOwn(base, key) ? base[key] : undefined;
    if (value === null) delete merged[key];
    else setKey(merged, key, isMap(value) ? merge(isMap(old) ? old : {}, value) : value);
  }
  return merged;
}

/** One patch that does what two do. Unlike `merge`, it keeps their nulls. */
export function combinePatches(first: Settings, second: Settings): Settings {
  const combined = Object.entries(second).map(([key, value]) => {
    const earlier = first[key];
    return [key, isMap(earlier) && isMap(value) ? combinePatches(earlier, value) : value];
  });
  return { ...first, ...Object.fromEntries(combined) };
}

/** `{ a: { b: value } }` for the path a.b. */
export function nest([key, ...rest]: Path, value: unknown): Settings {
  return { [key]: rest.length === 0 ? value : nest(rest, value) };
}

/** Whether `path` leads through maps alone to a value. */
export function hasKey(data: unknown, [key, ...rest]: Path): boolean {
  return key === undefined || (isMap(data) && Object.hasOwn(data, key) && hasKey(data[key], rest));
}
