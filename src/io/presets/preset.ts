/** What the readers of other programs' equaliser settings have in common. */
import { refuse } from "../../check/error.js";
import { holds } from "../../graph/preset/conditions.js";
import { joinPieces, type Piece } from "../../graph/preset/pieces.js";
import type { Placement } from "../../graph/preset/placement.js";
import type { Notify } from "../recording.js";

export type DesignMap = Record<string, unknown>;

/** A node, as a graph file would have it. */
export interface PresetNode {
  id?: string;
  type: string;
  only?: number[] | undefined;
  $preset?: Placement;
  [param: string]: unknown;
}

export interface Preset {
  nodes: { node: PresetNode; place: string }[];
  /** Hertz, if the file says. */
  rate?: number | undefined;
  /** The channel count that it is meant for, if the file shows it. */
  channels?: number | undefined;
  /** Whether something was skipped that would have changed the sound. */
  hasSkipped: boolean;
}

/** Reads the files that a preset names. Paths start from its own folder. */
export interface PresetFiles {
  /** Names the place of a line, or of a path of keys, in the preset. */
  placeOf(where: number | readonly (string | number)[]): string;
  bytes(path: string): Uint8Array;
  include(path: string): { text: string; files: PresetFiles };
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

/** The gains and filters of a preset that treats all channels alike. */
export function piecesOf({ nodes }: Preset): Piece[] {
  const isChoice = nodes.filter(({ node }) => node.$preset?.rate).length > 1;
  return nodes.map(({ node: { type, only, gain, gainDb, design, $preset = {} }, place }) => {
    const { when = [], rate, selections = [], turn, problem } = $preset;
    const isForAll = !only && !turn && selections.every(({ names }) => names.includes("ALL"));
    if (!isForAll || (type === "gain" ? gain !== undefined : type !== "filter"))
      refuse([], `it is more than one filter for all channels (see ${place}). Run it as a graph: tapline run FILE.`);
    const conditions = isChoice && rate ? [...when, `sampleRate == ${rate}`] : when;
    return {
      when: conditions.length > 0 ? conditions : undefined,
      design: design as DesignMap | undefined,
      gainDb: gainDb as number | undefined,
      problem,
    };
  });
}

/** The whole preset as one design. Its conditions may name the rate, if that is given. */
export function presetAsDesign(preset: Preset, rate?: number): DesignMap {
  const stream = {
    get rate(): number {
      return (
        rate ?? refuse([], "it has a condition on the sample rate. Give --rate HZ, or make it a filter node's design.")
      );
    },
    get channels(): number {
      return refuse(
        [],
        "it has a condition on the channel count. Run it as a graph, or make it a filter node's design.",
      );
    },
  };
  return joinPieces(piecesOf(preset).filter(({ when }) => holds(when, stream)));
}
