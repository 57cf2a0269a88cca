/** Runs a filter in every structure, and sets what was predicted beside what was measured. */
import type { Filter } from "../../design/filter.js";
import { times } from "../../math/arrays.js";
import { fillUniform } from "../../math/random.js";
import { type Candidate, candidatesFor, cheapest } from "../../structure/choose.js";
import { type Arithmetic, quantise } from "../../structure/fixed-point/arithmetic.js";
import { OfflineRun } from "../create-runner.js";
import { type Roundoff, RoundoffMeter } from "../roundoff/meter.js";

export interface Measured extends Candidate {
  roundoff: Roundoff;
  overflows: number;
  nsPerSample: number;
}

export interface Comparison {
  measured: Measured[];
  /** Why each of the other structures cannot hold the filter. */
  refused: Record<string, string>;
  recommended: Measured | undefined;
  inputPower: number;
}

const NOISE_FRAMES = 2 ** 15;
const TIMED_FRAMES = 2 ** 13;
const TIMED_RUNS = 5;

/** White noise, uniform within ±0.5. It is already quantised, so that reading it adds no error. */
export function whiteNoise(arithmetic: Arithmetic, frames = NOISE_FRAMES): Float64Array {
  const uniform = new Float64Array(frames);
  fillUniform(uniform, frames, 1, Float64Array.of(0));
  const bits = typeof arithmetic === "string" ? 24 : arithmetic.samples;
  return uniform.map((value) => quantise(value - 0.5, bits - 1, bits));
}

export function compare(filter: Filter, arithmetic: Arithmetic, samples: Float64Array, snrDb?: number): Comparison {
  const candidates = [...candidatesFor(filter, arithmetic)];
  const held = candidates.flatMap(([, candidate]) => (typeof candidate === "string" ? [] : [candidate]));
  const runs = held.map((candidate) => measure(candidate, samples));
  // Timed last, when every kernel has been optimised.
  const measured = runs.map((run) => ({ ...run, nsPerSample: measureSpeed(run, samples.subarray(0, TIMED_FRAMES)) }));
  return {
    measured,
    refused: Object.fromEntries(candidates.flatMap(([name, why]) => (typeof why === "string" ? [[name, why]] : []))),
    recommended: cheapest(measured, snrDb),
    inputPower: samples.reduce((energy, sample) => energy + sample * sample, 0) / samples.length,
  };
}

/** The candidate with its measured signal-to-noise ratio in place of the predicted one. */
export function measure(candidate: Candidate, samples: Float64Array): Omit<Measured, "nsPerSample"> {
  const meter = new RoundoffMeter();
  const offline = new OfflineRun(candidate.realisation, samples, meter);
  offline.run();
  const roundoff = meter.report();
  const snrDb = roundoff.snrDb ?? (roundoff.rms === 0 ? Infinity : -Infinity);
  return { ...candidate, roundoff, snrDb, overflows: offline.overflows.count };
}

function measureSpeed({ realisation }: Candidate, samples: Float64Array): number {
  const offline = new OfflineRun(realisation, samples);
  const milliseconds = times(TIMED_RUNS, () => {
    const start = performance.now();
    offline.run();
    return performance.now() - start;
  });
  return (1e6 * Math.min(...milliseconds)) / samples.length;
}
