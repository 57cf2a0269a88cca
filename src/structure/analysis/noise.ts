/** Predicts round-off from a flow graph as built: each rounding is white noise that enters where it is made. */

import { sum, times } from "../../math/arrays.js";
import { fillUniform } from "../../math/random.js";
import type { FloatFormat } from "../fixed-point/arithmetic.js";
import type { FixedProgram } from "../fixed-point/fixed-program.js";
import { type FlowGraph, transpose, type Value } from "../flow-graph.js";
import { Interpreter } from "../interpreter.js";
import { eachComponent, powers, valueResponses } from "./signals.js";

/** The mean square of the round-off at the output is `constant + perInputPower · input power`, for white input. */
export interface NoiseModel {
  constant: number;
  perInputPower: number;
  /** The output's power for white input of unit power. */
  signalGain: number;
}

/** The covariance of the rounding errors made at two values. Usually the two are the same, and it is a variance. */
interface Source {
  first: Value;
  second: Value;
  power: number;
}

/** The mean square of a rounding's relative error: 0.18·2^(−2p) for p significant bits (Widrow and Kollár, 2008). */
const RELATIVE_POWER: Record<FloatFormat, number> = { f32: 0.18 * 4 ** -24, f64: 0.18 * 4 ** -53 };

const isExactGain = (gain: number): boolean => gain === 0 || Number.isInteger(Math.log2(Math.abs(gain)));

/** The power of the rounding error of a floating-point sum, given the powers of its terms and of its running totals. */
function floatError(
  gains: readonly number[],
  terms: ArrayLike<number>,
  totals: ArrayLike<number>,
  relative: number,
): number {
  return gains.reduce((error, gain, index) => {
    // An addition cannot lose more than the smaller of what it adds.
    const adding = index === 0 ? 0 : Math.min(relative * totals[index], terms[index], totals[index - 1]);
    return error + adding + (isExactGain(gain) ? 0 : relative * terms[index]);
  }, 0);
}

/** The rounding error of each sum in floating point, for white input of unit power. */
function floatSources(flow: FlowGraph, format: FloatFormat): Source[] {
  const sums = flow.steps.flatMap((step, value) => {
    if (step.kind !== "sum") return [];
    const [terms, totals] = times(2, () => new Float64Array(step.terms.length));
    return [{ value, step, terms, totals }];
  });
  eachComponent(flow, (values) => {
    for (const { step, terms, totals } of sums) {
      let total = 0;
      for (const [index, { gain, source }] of step.terms.entries()) {
        total += gain * values[source];
        terms[index] += (gain * values[source]) ** 2;
        totals[index] += total ** 2;
      }
    }
  });
  return sums.map(({ value, step, terms, totals }) => {
    const gains = step.terms.map(({ gain }) => gain);
    return { first: value, second: value, power: floatError(gains, terms, totals, RELATIVE_POWER[format]) };
  });
}

const stepOf = ({ words }: FixedProgram, value: Value): number => 2 ** -words[value].fraction;

/**
 * Rounding d bits off to a step of q has the variance q²/12 · (1 + 2·4⁻ᵈ) to nearest, and q²/12 · (1 − 4⁻ᵈ) otherwise.
 */
function fixedSources(program: FixedProgram): Source[] {
  const isNearest = program.format.rounding === "nearest";
  const rounded = [...program.sums].filter(([, { dropped }]) => dropped > 0);
  const own = rounded.map(([value, { dropped }]) => {
    const power = (stepOf(program, value) ** 2 / 12) * (1 + (isNearest ? 2 : -1) * 4 ** -dropped);
    return { first: value, second: value, power };
  });
  // A one-multiplier stage adds one product to two stored signals, so both of its roundings cut the same low bits.
  const uses = rounded.flatMap(([value, { terms }]) => {
    const step = terms.length === 2 ? program.flow.steps[terms[1].source] : undefined;
    return step?.kind === "sum" && step.role === "wide" ? [{ value, ...terms[1] }] : [];
  });
  const shared = uses.flatMap((use) =>
    uses
      .filter((other) => other !== use && other.source === use.source)
      .map((other) => {
        const steps = [use, other].map(({ value }) => stepOf(program, value));
        const correlation = isNearest && steps[0] !== steps[1] ? -0.5 : 1;
        const power = (use.coefficient * other.coefficient * correlation * Math.min(...steps) ** 2) / 12;
        return { first: use.value, second: other.value, power };
      }),
  );
  return [...own, ...shared];
}

/** The mean over a graph's outputs of what `measure` finds for each alone. */
function overOutputs(flow: FlowGraph, measure: (single: FlowGraph) => number): number {
  return sum(flow.outputs.map((output) => measure({ ...flow, outputs: [output] }))) / flow.outputs.length;
}

/** Σ power · ⟨gᵢ, gⱼ⟩ over the sources, where gᵢ is the impulse response from value i to the output. */
function powerAtOutput(flow: FlowGraph, sources: readonly Source[]): number {
  return overOutputs(flow, (single) => {
    const { flow: reversed, mirror } = transpose(single);
    let total = 0;
    eachComponent(reversed, (gains) => {
      for (const { first, second, power } of sources) total += power * gains[mirror[first]] * gains[mirror[second]];
    });
    return total;
  });
}

const BIAS_SAMPLES = 2 ** 16;

/** The mean square at the output of the bias that directed rounding has: (q/2)·(1 − 2⁻ᵈ) for d bits and a step of q. */
function biasPower(program: FixedProgram): number {
  const { flow, sums, format } = program;
  if (format.rounding === "nearest") return 0;
  const biases = Float64Array.from(flow.steps, (_, value) => {
    return (-stepOf(program, value) * (1 - 2 ** -(sums.get(value)?.dropped ?? 0))) / 2;
  });
  if (format.rounding === "floor") {
    return overOutputs(flow, (single) => {
      const { flow: reversed, mirror } = transpose(single);
      const gains = valueResponses(reversed)(0).re;
      return biases.reduce((mean, bias, value) => mean + bias * gains[mirror[value]], 0) ** 2;
    });
  }
  // Toward zero the bias follows each signal's sign, which has no closed form: the linear model is run on noise.
  const [signals, errors] = times(2, () => new Interpreter(flow));
  const input = new Float64Array(BIAS_SAMPLES);
  fillUniform(input, BIAS_SAMPLES, 1, Float64Array.of(0));
  const offsets = new Float64Array(biases.length);
  let energy = 0;
  for (const sample of input) {
    signals.inputs.fill(sample - 0.5);
    const values = signals.step();
    for (let value = 0; value < offsets.length; value++) offsets[value] = Math.sign(values[value]) * biases[value];
    energy += errors.step(offsets)[flow.outputs[0]] ** 2;
  }
  return energy / BIAS_SAMPLES;
}

export function flowNoise(flow: FlowGraph, arithmetic: FloatFormat | FixedProgram): NoiseModel {
  const signalGain = powers(flow)[flow.outputs[0]];
  if (typeof arithmetic === "string") {
    return { constant: 0, perInputPower: powerAtOutput(flow, floatSources(flow, arithmetic)), signalGain };
  }
  const constant = powerAtOutput(flow, fixedSources(arithmetic)) + biasPower(arithmetic);
  return { constant, perInputPower: 0, signalGain };
}

/** The noise model of a direct FIR in floating point. */
export function tapNoise(taps: readonly number[], format: FloatFormat): NoiseModel {
  const terms = taps.map((tap) => tap * tap);
  const totals: number[] = [];
  for (const term of terms) totals.push((totals.at(-1) ?? 0) + term);
  const perInputPower = floatError(taps, terms, totals, RELATIVE_POWER[format]);
  return { constant: 0, perInputPower, signalGain: totals[totals.length - 1] };
}

/** The spectral density at the output of the round-off, without its bias, at a frequency in cycles per sample. */
export function noiseSpectrum(
  flow: FlowGraph,
  arithmetic: FloatFormat | FixedProgram,
  inputPower: number,
): (cycles: number) => number {
  const isFloat = typeof arithmetic === "string";
  const sources = isFloat ? floatSources(flow, arithmetic) : fixedSources(arithmetic);
  const { flow: reversed, mirror } = transpose(flow);
  const responses = valueResponses(reversed);
  return (cycles) => {
    const { re, im } = responses(cycles);
    const density = sources.reduce((total, { first, second, power }) => {
      const [i, j] = [mirror[first], mirror[second]];
      return total + power * (re[i] * re[j] + im[i] * im[j]);
    }, 0);
    return isFloat ? density * inputPower : density;
  };
}
