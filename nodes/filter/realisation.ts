/** How a designed filter is to be run: its structure and arithmetic. */
import * as z from "zod";
import { refuseSurplus } from "../../src/check/error.js";
import { fromSections, toSections } from "../../src/design/convert.js";
import type { Filter } from "../../src/design/filter.js";
import { isStableSection, tapsAt, transferAt } from "../../src/design/response.js";
import type { NodeContext } from "../../src/graph/node.js";
import { FirRunner, type FirStructure, fasterFirStructure } from "../../src/kernel/fir/runner.js";
import { FlowRunner } from "../../src/kernel/flow/runner.js";
import { firReference, flowReference, MeasuredRunner } from "../../src/kernel/roundoff.js";
import type { FilterRunner } from "../../src/kernel/runner.js";
import type { Precision } from "../../src/kernel/wat.js";
import * as C from "../../src/math/complex.js";
import { linspace } from "../../src/math/scalar.js";
import { type Cascade, mapCoefficients } from "../../src/structure/flow-graph.js";
import { cascadeTransfer } from "../../src/structure/state-space.js";
import { type StructureName, structures } from "../../src/structure/structures.js";

export const realisationParams = z.object({
  structure: z
    .enum([...(Object.keys(structures) as StructureName[]), "direct", "fft"])
    .optional()
    .describe("Default: sos for an IIR filter; for an FIR, direct or fft, whichever is faster."),
  arithmetic: z.enum(["f64", "f32"]).default("f64").describe("The precision of coefficients and state."),
});

/** The coefficients in it are already rounded to the arithmetic. */
export type Realisation =
  | { structure: StructureName; arithmetic: Precision; stages: Cascade }
  | { structure: FirStructure; arithmetic: Precision; taps: number[] };

export function realise(filter: Filter, { structure, arithmetic }: z.output<typeof realisationParams>): Realisation {
  const round = arithmetic === "f32" ? Math.fround : (value: number) => value;
  structure ??= filter.kind === "iir" ? "sos" : fasterFirStructure(filter.taps.length, arithmetic);

  if (structure === "direct" || structure === "fft") {
    if (filter.kind === "iir")
      refuseSurplus("structure", `${structure} runs only FIR filters, and this one has feedback. Use sos.`);
    if (structure === "fft" && arithmetic !== "f64")
      refuseSurplus("structure", "fft runs only in f64. Use direct, or f64.");
    return { structure, arithmetic, taps: filter.taps.map(round) };
  }
  const recursive = filter.kind === "iir" ? filter : fromSections(toSections(filter));
  if (!recursive.sections.every((section) => isStableSection(section.map(round)))) {
    refuseSurplus("arithmetic", `rounding its coefficients to ${arithmetic} makes this filter unstable. Use f64.`);
  }
  return {
    structure,
    arithmetic,
    stages: structures[structure](recursive).map((stage) => mapCoefficients(stage, round)),
  };
}

export function createRunner(realisation: Realisation, context: NodeContext, channels: number): FilterRunner {
  const { workspace, roundoff } = context;
  const { arithmetic } = realisation;
  const runner =
    "taps" in realisation
      ? new FirRunner(workspace, realisation.taps, realisation.structure, arithmetic, channels)
      : new FlowRunner(workspace, realisation.stages, arithmetic, channels, context.counter("overflows"));
  if (!roundoff) return runner;
  const reference = () =>
    "taps" in realisation ? firReference(realisation.taps) : flowReference(realisation.stages, arithmetic);
  return new MeasuredRunner(runner, channels, reference, roundoff);
}

/** The most by which rounding the coefficients moves the complex gain, on an even grid and at each pole's frequency. */
export function responseError(filter: Filter, realisation: Realisation): number {
  const poles = filter.kind === "iir" ? filter.poles.map((pole) => C.arg(pole) / (2 * Math.PI)) : [];
  const realised =
    "taps" in realisation ? (cycles: number) => tapsAt(realisation.taps, cycles) : cascadeTransfer(realisation.stages);
  return Math.max(
    ...[...linspace(0, 0.5, 129), ...poles].map((cycles) => C.abs(C.sub(realised(cycles), transferAt(filter, cycles)))),
  );
}
