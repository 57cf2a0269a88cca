import { copyData, isMap } from "../../check/data.js";
import { TaplineError } from "../../check/error.js";
import { isSameData } from "../../graph/edit.js";
import { type AnyGraphSpec, type Settings, settingsOf } from "../../graph/spec.js";
import type { GraphAudioNode } from "./node.js";

/** The edit that turns `old` into `next`. */
function difference(old: Settings, next: Settings): Settings {
  const keys = Object.keys({ ...old, ...next }).filter((key) => !isSameData(old[key], next[key]));
  const change = (before: unknown, after: unknown): unknown =>
    isMap(before) && isMap(after) ? difference(before, after) : (after ?? null);
  return Object.fromEntries(keys.map((key) => [key, change(old[key], next[key])]));
}

const wiringOf = ({ inputs, nodes, outputs }: AnyGraphSpec): unknown =>
  copyData({ inputs, outputs, nodes: nodes.map(({ id, type, from }) => ({ id, type, from })) });

/** Brings a playing node to `next`: by an edit, which keeps its state, where one can do it. */
export async function reload(node: GraphAudioNode, next: AnyGraphSpec): Promise<void> {
  const { spec } = node;
  if (isSameData(wiringOf(spec), wiringOf(next))) {
    const patches = spec.nodes.map((old, index) => [
      old.id,
      difference(settingsOf(old), copyData(settingsOf(next.nodes[index]))),
    ]);
    try {
      return await node.update(Object.fromEntries(patches));
    } catch (error) {
      // If the file is at fault, making a graph of it says so with the line.
      if (!(error instanceof TaplineError)) throw error;
    }
  }
  return node.replace(next);
}
