/** Compares the structures by cost, response error and round-off noise. */
import type { Filter } from "../design/filter.js";
import type { Arithmetic } from "./fixed-point/arithmetic.js";
import type { Cost } from "./flow-graph.js";
import { type Realisation, realisedCost, realisedNoise, relativeResponseError, tryRealise } from "./realise.js";
import { type StructureName, structureNames, structures } from "./structures.js";

/** Signal-to-noise ratios are stated for white input of this rms. Uniform noise within ±0.5 has it. */
const NOMINAL_RMS = 12 ** -0.5;

export interface Candidate {
  realisation: Realisation;
  cost: Cost;
  /** The response error from rounding the coefficients, as a fraction of the peak gain. */
  responseError: number;
  snrDb: number;
}

/**
 * With no signal-to-noise ratio asked for, a structure must come within `belowBestDb` of the best, or reach `ampleDb`.
 */
const DEFAULT_TARGET = { belowBestDb: 6, ampleDb: 120 };

/** A response error is accepted up to this fraction of the peak gain, or up to twice the smallest of any structure. */
const TOLERATED_ERROR = 0.01;

/** Every structure that is meant for this kind of filter, or why it cannot hold this one. */
export function candidatesFor(filter: Filter, arithmetic: Arithmetic): Map<StructureName, Candidate | string> {
  const assess = (name: StructureName): Candidate | string => {
    const realisation = tryRealise(filter, name, arithmetic);
    if (typeof realisation === "string") return realisation;
    const noise = realisedNoise(realisation);
    const power = NOMINAL_RMS ** 2;
    const ratio = noise ? (noise.signalGain * power) / (noise.constant + noise.perInputPower * power) : 0;
    return {
      realisation,
      cost: realisedCost(realisation),
      responseError: relativeResponseError(realisation),
      snrDb: 10 * Math.log10(ratio || 0),
    };
  };
  const names = structureNames.filter(
    (name) => structures[name].kind === filter.kind && (!structures[name].isSpecial || name === filter.structure),
  );
  return new Map(names.map((name) => [name, assess(name)]));
}

const operations = ({ cost }: Candidate): number => cost.multiplies + cost.adds;

/** The candidate with the fewest operations that keeps the response and reaches `snrDb`, or else the least noisy. */
export function cheapest<Item extends Candidate>(candidates: readonly Item[], snrDb?: number): Item | undefined {
  const minError = Math.min(...candidates.map(({ responseError }) => responseError));
  const faithful = candidates
    .filter(({ responseError }) => responseError <= Math.max(TOLERATED_ERROR, 2 * minError))
    .sort((a, b) => b.snrDb - a.snrDb);
  const target = snrDb ?? Math.min(faithful[0]?.snrDb - DEFAULT_TARGET.belowBestDb, DEFAULT_TARGET.ampleDb);
  const enough = faithful.filter((candidate) => candidate.snrDb >= target);
  // Where precision is ample, a multiply or two saved is no reason to leave the usual cascade.
  const usual = enough.find((each) => each.realisation.structure === "sos" && each.snrDb >= DEFAULT_TARGET.ampleDb);
  if (usual && snrDb === undefined) return usual;
  return enough.sort((a, b) => operations(a) - operations(b))[0] ?? faithful[0];
}
