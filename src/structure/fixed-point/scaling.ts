/** Gives each stored signal of a flow graph a word and a binary point. Powers of two leave the coefficients as they are. */
import type { Filter } from "../../design/filter.js";
import { poleRadius } from "../../design/response.js";
import { linspace, sum } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { absoluteSums, powers, valueResponses } from "../analysis/signals.js";
import { type FlowGraph, transpose, type Value } from "../flow-graph.js";
import type { FixedFormat } from "./arithmetic.js";

/** An integer of `bits` bits that stands for itself over 2^`fraction`. */
export interface Word {
  bits: number;
  fraction: number;
}

/**
 * Error feedback keeps this many bits of a rounding's residue, so that rounding the residue adds no measurable noise.
 */
const RESIDUE_BITS = 12;
const MAX_IMPULSE_FRAMES = 2 ** 21;

/** Mixed scaling leaves this much over the l2 level: seven standard deviations for uniform noise at half of full scale. */
const NOISE_CREST = 2;

/** Frequencies, in cycles per sample, that miss no feature of the response: an even grid, and more around each pole. */
export function probeFrequencies(filter: Filter): number[] {
  if (filter.kind === "fir") return linspace(0, 0.5, Math.min(1024, Math.max(128, 4 * filter.taps.length)) + 1);
  const nearPoles = filter.poles
    .filter(({ im }) => im >= 0)
    .flatMap((pole) =>
      [-2, -1, -0.4, 0, 0.4, 1, 2].map((widths) => (C.arg(pole) + widths * (1 - C.abs(pole))) / (2 * Math.PI)),
    );
  return [...linspace(0, 0.5, 129), ...nearPoles.filter((cycles) => cycles > 0 && cycles < 0.5)];
}

/** The level of each value for a full-scale input: the l2 or l1 norm of its impulse response, or its peak gain. */
function signalLevels(flow: FlowGraph, filter: Filter, scaling: FixedFormat["scaling"]): Float64Array {
  if (scaling === "l2") return powers(flow).map(Math.sqrt);
  if (scaling === "l1")
    return absoluteSums(flow, Math.min(MAX_IMPULSE_FRAMES, Math.ceil(20 / (1 - poleRadius(filter)))));
  const peaks =
    scaling === "mixed"
      ? powers(flow).map((power) => NOISE_CREST * Math.sqrt(power))
      : new Float64Array(flow.steps.length);
  const responses = valueResponses(flow);
  for (const cycles of probeFrequencies(filter)) {
    const { re, im } = responses(cycles);
    for (let value = 0; value < peaks.length; value++) {
      peaks[value] = Math.max(peaks[value], Math.hypot(re[value], im[value]));
    }
  }
  return peaks;
}

/**
 * A state's noise is in proportion to Kᵢᵢ·Wᵢᵢ: its power, times its noise gain to the output. Each state above the
 * geometric mean gets the ½·log₂(Kᵢᵢ·Wᵢᵢ / mean) extra bits, rounded up, that bring it down to the mean.
 */
function extraBits(flow: FlowGraph, states: readonly Value[]): Map<Value, number> {
  const { flow: reversed, mirror } = transpose(flow);
  const [power, noiseGain] = [powers(flow), powers(reversed)];
  const noisy = states.filter((value) => power[value] * noiseGain[mirror[value]] > 0);
  const noiseBits = noisy.map((value) => Math.log2(power[value] * noiseGain[mirror[value]]) / 2);
  const mean = sum(noiseBits) / noiseBits.length;
  return new Map(noisy.map((value, index) => [value, Math.max(0, Math.ceil(noiseBits[index] - mean - 1e-6))]));
}

/** The words of the input and of every sum that is rounded. A delay holds the word of what feeds it. */
export function assignWords(flow: FlowGraph, filter: Filter, format: FixedFormat): Map<Value, Word> {
  const { steps, outputs } = flow;
  const isInner = (value: Value): boolean => {
    const step = steps[value];
    return step.kind === "sum" && !step.role && value !== outputs[0];
  };
  const inner = [...steps.keys()].filter(isInner);
  const levels =
    format.scaling === "none" || inner.length === 0 ? undefined : signalLevels(flow, filter, format.scaling);
  const states = steps.flatMap((step) => (step.kind === "delay" && isInner(step.next) ? [step.next] : []));
  const extra = format.unequal ? extraBits(flow, states) : undefined;

  const words = new Map<Value, Word>();
  for (const value of [steps.findIndex(({ kind }) => kind === "input"), outputs[0]]) {
    words.set(value, { bits: format.samples, fraction: format.samples - 1 });
  }
  for (const value of inner) {
    const bits = Math.min(32, format.accumulator - format.coefficients, format.state + (extra?.get(value) ?? 0));
    // The slack keeps a gain of exactly 1 from costing a bit.
    const exponent = levels?.[value] ? Math.ceil(Math.log2(levels[value]) + format.headroom - 1e-6) : 0;
    words.set(value, { bits, fraction: bits - 1 - Math.max(-100, exponent) });
  }
  for (const [value, step] of steps.entries()) {
    const rounded = step.kind === "sum" && step.role === "residue" && words.get(step.terms[1].source);
    const bits = Math.min(RESIDUE_BITS, format.state);
    if (rounded) words.set(value, { bits, fraction: rounded.fraction + bits - 1 });
  }
  return words;
}
