/** Channels by the names that Equalizer APO gives them. */
import { times } from "../../math/arrays.js";
import { holds, type StreamShape } from "./conditions.js";
import type { Placement } from "./placement.js";

export const SURROUND_7_1 = ["L", "R", "C", "LFE", "RL", "RR", "SL", "SR"];

/** By channel count. Those of 1, 2, 4, 6 and 8 are Windows' defaults, and the others have FLAC's order. */
const LAYOUTS = ["", "C", "L R", "L R C", "L R RL RR", "L R C RL RR", "L R C LFE SL SR", "L R C LFE RC SL SR"];

const STAND_INS = new Map(Object.entries({ SL: "RL", SR: "RR", RL: "SL", RR: "SR" }));

export interface Speaker {
  name: string;
  /** Its place on the wire. */
  channel: number;
}

/** The names that have a spare channel, in the order of those channels. */
export const spareNames = (copies: Placement["copies"] = []): string[] => [
  ...new Set(copies.flatMap(({ names }) => names)),
];

/** Takes a name, or a number from 1. Side and rear stand in for each other. */
export function findSpeaker(name: string, speakers: readonly Speaker[]): Speaker | undefined {
  const named = (wanted: string | undefined) => speakers.find((speaker) => speaker.name === wanted);
  return (/^\d+$/.test(name) ? speakers[Number(name) - 1] : undefined) ?? named(name) ?? named(STAND_INS.get(name));
}

/** The stream's own channels, and then the virtual ones that `copies` have made. */
export function speakersAfter(copies: Placement["copies"] = [], stream: StreamShape): Speaker[] {
  const layout = LAYOUTS[stream.channels]?.split(" ") ?? SURROUND_7_1;
  const speakers = times(stream.channels, (channel) => ({ name: layout[channel] ?? String(channel + 1), channel }));
  const spares = spareNames(copies);
  for (const { when, names } of copies) {
    const made = holds(when, stream) ? [...new Set(names)].filter((name) => !findSpeaker(name, speakers)) : [];
    speakers.push(...made.map((name) => ({ name, channel: stream.channels + spares.indexOf(name) })));
  }
  return speakers;
}
