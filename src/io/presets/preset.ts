/** What the readers of other programs' equaliser settings have in common. */
import { refuse } from "../../check/error.js";
import type { Notify } from "../recording.js";

export type DesignMap = Record<string, unknown>;

/** A node, as a graph file would have it. */
export interface PresetNode {
  id?: string;
  type: string;
  only?: number[] | undefined;
  [param: string]: unknown;
}

export interface Preset {
  nodes: { node: PresetNode; place: string }[];
  /** Hertz, if the file says. */
  rate?: number | undefined;
}

/** Reads the files that a preset names. Paths start from its own folder. */
export interface PresetFiles {
  /** Names the place of a line, or of a path of keys, in the preset. */
  placeOf(where: number | readonly (string | number)[]): string;
  bytes(path: string): Uint8Array;
  include(path: string): Preset;
  warn: Notify;
}

/** The Q of a cookbook shelf with slope S, which is 1 for 12 dB an octave. */
export function shelfQ(slope: number, gainDb: number): number {
  const root = 10 ** (gainDb / 40);
  const q = 1 / Math.sqrt((root + 1 / root) * (1 / slope - 1) + 2);
  return q > 0 && q < Infinity
    ? q
    : refuse([], `a shelf of ${gainDb} dB cannot have ${12 * slope} dB an octave. Lower the slope.`);
}

/** The whole preset as one design, if every channel gets the same. */
export function presetAsDesign({ nodes }: Preset): DesignMap {
  const designs = nodes.flatMap(({ node }) => (node.type === "filter" ? [node.design as DesignMap] : []));
  const isPlain = ({ type, only, gain, design }: PresetNode): boolean =>
    only === undefined &&
    (type === "gain" ? gain === undefined : type === "filter" && (design as DesignMap).method !== "taps");
  if (nodes.length === 1 && designs.length === 1 && !nodes[0].node.only) return designs[0];
  const odd = nodes.find(({ node }) => !isPlain(node));
  if (odd)
    refuse(
      [],
      `it is more than one IIR filter for all channels (see ${odd.place}). Run it as a graph: tapline run FILE.`,
    );
  return { method: "cascade", designs, gainDb: nodes.reduce((total, { node }) => total + Number(node.gainDb ?? 0), 0) };
}
