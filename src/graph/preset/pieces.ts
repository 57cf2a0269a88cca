/** A preset's gains and filters as one design. */
import { refuse } from "../../check/error.js";
import { sum } from "../../math/arrays.js";
import { fromDb } from "../../math/scalar.js";
import type { Placement } from "./placement.js";

export type Piece = NonNullable<Placement["pieces"]>[number];
type Design = Record<string, unknown>;

const isFir = ({ method }: Design): boolean => method === "taps" || method === "graphic-eq";

export function joinPieces(pieces: readonly Piece[]): Design {
  for (const { problem } of pieces) if (problem) refuse([], problem);
  const designs = pieces.flatMap(({ design }) => (design ? [design] : []));
  const gainDb = sum(pieces.map((piece) => piece.gainDb ?? 0));
  if (pieces.length === 1 && designs.length === 1) return designs[0];
  if (!designs.some(isFir)) return { method: "cascade", designs, gainDb };
  if (designs.length > 1)
    refuse(
      [],
      "it has an FIR filter and other filters, which make no one design. Run it as a graph: tapline run FILE.",
    );
  const [design] = designs;
  return Array.isArray(design.taps)
    ? { ...design, taps: design.taps.map((tap) => tap * fromDb(gainDb)) }
    : { ...design, gainDb };
}
