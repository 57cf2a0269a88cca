/** Settles a node's `$preset` field for one stream. */
import { isSameData } from "../../check/data.js";
import { refuse } from "../../check/error.js";
import { plural } from "../../check/wording.js";
import { times } from "../../math/arrays.js";
import type { NodeContext } from "../node.js";
import type { Settings } from "../spec.js";
import { holds, type StreamShape } from "./conditions.js";
import { joinPieces } from "./pieces.js";
import type { Placement } from "./placement.js";
import { findSpeaker, type Speaker, SURROUND_7_1, spareNames, speakersAfter } from "./speakers.js";

/** A graph is handed this function, so that a bundle with one filter need not hold it. */
export type FitToStream = typeof fitToStream;

/** The settings to run with, or undefined if the node is to pass its input on. */
export function fitToStream(placement: Placement, settings: Settings, context: NodeContext): Settings | undefined {
  const { when, rate, problem, copies, assignments, pieces, written = {} } = placement;
  const stream: StreamShape = {
    get rate() {
      return context.rate;
    },
    channels: context.channels - spareNames(copies).length,
  };
  if (stream.channels < 1)
    refuse([], "it needs the channels of an earlier Copy line. Keep the preset's nodes together.");
  if (assignments) return { matrix: copyMatrix(placement, stream, context), ...settings };
  if (!holds(when, stream)) return undefined;
  if (problem) refuse([], problem);

  const isAsWritten = (key: string): boolean => isSameData(settings[key], written[key]);
  if (pieces && isAsWritten("design"))
    return { ...settings, design: joinPieces(pieces.filter((piece) => holds(piece.when, stream))) };
  const streamRate = context.inputs.in?.rate;
  if (rate && streamRate && Math.abs(rate - streamRate) > 1) {
    context.warn(`skipped: its impulse response is for ${rate} Hz, but the signal's rate is ${streamRate} Hz.`);
    return undefined;
  }
  const isRouted = placement.selections || placement.turn || copies;
  if (!isRouted || !isAsWritten("only")) return settings;

  const only = selectedChannels(placement, stream, context);
  if (only.length === 0) return undefined;
  if (!Array.isArray(settings.only)) return only.length === context.channels ? settings : { ...settings, only };
  // A snapshot holds the channels' states in the written order.
  const inWrittenOrder = settings.only.filter((channel) => only.includes(channel));
  return { ...settings, only: [...new Set([...inWrittenOrder, ...only])] };
}

/** In the stream's order, whatever order the line names them in. */
function selectedChannels(placement: Placement, stream: StreamShape, context: NodeContext): number[] {
  const { selections = [], copies = [], turn: [first, step] = [0, 1] } = placement;
  const { names, after } = selections.findLast(({ when }) => holds(when, stream)) ?? { names: ["ALL"], after: 0 };
  const speakers = speakersAfter(copies.slice(0, after), stream);
  const named = names.includes("ALL") ? speakers : names.map((name) => findSpeaker(name, speakers));
  const absent = names.includes("ALL") ? [] : names.filter((_, index) => !named[index]);
  if (absent.length > 0 && first === 0) context.warn(`it is for ${lacking(absent, speakers)}`);
  return speakers
    .filter((speaker) => named.includes(speaker))
    .filter((_, place) => place % step === first)
    .map(({ channel }) => channel);
}

/** Every assignment reads the channels as they were before the line. */
function copyMatrix(placement: Placement, stream: StreamShape, context: NodeContext): number[][] {
  const { when, copies = [], assignments = [] } = placement;
  const copied = [...copies, { when, names: assignments.map(({ to }) => to) }];
  const rows = stream.channels + (assignments.length > 0 ? spareNames(copied).length : 0);
  const matrix = times(rows, (row) => times(context.channels, (column) => Number(row === column)));
  if (!holds(when, stream)) return matrix;

  const [before, after] = [copies, copied].map((lines) => speakersAfter(lines, stream));
  const absent = new Set<string>();
  for (const { to, from } of assignments) {
    const target = findSpeaker(to, before) ?? (after.find(({ name }) => name === to) as Speaker);
    const row = matrix[target.channel].fill(0);
    for (const [name, factor] of from) {
      const source = findSpeaker(name, before);
      if (source) row[source.channel] += factor;
      else absent.add(name);
    }
  }
  if (absent.size > 0) context.warn(`it takes silence for ${lacking([...absent], before)}`);
  return matrix;
}

function lacking(absent: readonly string[], speakers: readonly Speaker[]): string {
  const describe = (name: string): string =>
    SURROUND_7_1.includes(name) ? `${name} (in 7.1, channel ${SURROUND_7_1.indexOf(name)}, counting from 0)` : name;
  const present = speakers.map(({ name }) => name).join(" ");
  return `${absent.map(describe).join(" and ")}, but the signal has ${plural(speakers.length, "channel")}: ${present}.`;
}
