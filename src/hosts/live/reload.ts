import { copyData, isMap, isSameData } from "../../check/data.js";
import { TaplineError } from "../../check/error.js";
import { type AnyGraphSpec, type Settings, settingsOf } from "../../graph/spec.js";
import type { RemoteGraph } from "../audio/remote-graph.js";

/** The edit that turns `old` into `next`. */
function difference(old: Settings, next: Settings): Settings {
  const keys = Object.keys({ ...old, ...next }).filter((key) => !isSameData(old[key], next[key]));
  const change = (before: unknown, after: unknown): unknown =>
    isMap(before) && isMap(after) ? difference(before, after) : (after ?? null);
  return Object.fromEntries(keys.map((key) => [key, change(old[key], next[key])]));
}

const wiringOf = ({ inputs, nodes, outputs }: AnyGraphSpec): unknown =>
  copyData({ inputs, outputs, nodes: nodes.map(({ id, type, from, $preset }) => ({ id, type, from, $preset })) });

/**
 * Brings a playing graph to `next`: by an edit, which keeps its state, where one can do it. Gives that edit, by node id, or
 * undefined if the graph had to be replaced.
 */
export async function reload(remote: RemoteGraph, next: AnyGraphSpec): Promise<Record<string, Settings> | undefined> {
  const { spec } = remote.graph;
  if (isSameData(wiringOf(spec), wiringOf(next))) {
    const patches = spec.nodes
      .map((old, index) => [old.id, difference(settingsOf(old), copyData(settingsOf(next.nodes[index])))] as const)
      .filter(([, patch]) => Object.keys(patch).length > 0);
    const edit = Object.fromEntries(patches);
    try {
      if (patches.length > 0) await remote.update(edit);
      return edit;
    } catch (error) {
      // If the file is at fault, making a graph of it says so with the line.
      if (!(error instanceof TaplineError)) throw error;
    }
  }
  await remote.replace(next);
  return undefined;
}
