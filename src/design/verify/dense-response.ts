/** A filter's response on a dense grid from 0 to the Nyquist frequency. Frequencies are in cycles per sample. */

import { largest, linspace, times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { Fft } from "../../math/fft.js";
import { findPeaks, highest, type Peak } from "../../math/optimise/peaks.js";
import { evaluate } from "../../math/polynomial.js";
import type { Filter } from "../filter.js";
import { transferAt } from "../response.js";

export type Measure = (response: C.Complex, cycles: number) => number;

const POINTS_PER_TAP = 16;
const MIN_POINTS = 4096;
const MAX_POINTS = 2 ** 22;
const MIN_IN_BAND = 64;
/** Offsets from a root's angle, in units of its distance from the unit circle, which is half its resonance's width. */
const AROUND_ROOT = [-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4];

/** Frequencies to add to a grid, so that it cannot step over the narrow peak or notch of a root near the unit circle. */
export const frequenciesAround = (roots: readonly C.Complex[]): number[] =>
  roots.flatMap((root) =>
    AROUND_ROOT.map((offset) => (Math.abs(C.arg(root)) + offset * (1 - C.abs(root))) / (2 * Math.PI)),
  );

export const powerOfTwoAbove = (count: number): number => 2 ** Math.ceil(Math.log2(count));

/** The transform of `samples` at k/size cycles per sample, for k up to size/2. */
export function spectrumOf(samples: readonly number[], size: number): C.Complex[] {
  const [re, im] = [new Float64Array(size), new Float64Array(size)];
  re.set(samples);
  new Fft(size).transform(re, im);
  return times(size / 2 + 1, (bin) => C.complex(re[bin], im[bin]));
}

export class DenseResponse {
  readonly at: (cycles: number) => C.Complex;
  readonly #cycles: number[];
  readonly #responses: C.Complex[];

  constructor(filter: Filter) {
    if (filter.kind === "fir") {
      const reversed = filter.taps.toReversed();
      const size = powerOfTwoAbove(Math.max(MIN_POINTS, Math.min(MAX_POINTS, POINTS_PER_TAP * reversed.length)));
      this.at = (cycles) => evaluate(reversed, C.polar(1, -2 * Math.PI * cycles));
      this.#responses = spectrumOf(filter.taps, size);
      this.#cycles = this.#responses.map((_, bin) => bin / size);
      return;
    }
    const resonances = frequenciesAround(filter.poles);
    this.at = (cycles) => transferAt(filter, cycles);
    this.#cycles = [...new Set([...linspace(0, 0.5, MIN_POINTS), ...resonances])].sort((a, b) => a - b);
    this.#responses = this.#cycles.map(this.at);
  }

  /** Every local maximum of `measure` in a band. The higher ones are refined between the grid's points. */
  peaks(from: number, to: number, measure: Measure): Peak[] {
    const valueAt = (cycles: number): number => measure(this.at(cycles), cycles);
    const first = this.#cycles.findIndex((cycles) => cycles > from);
    const last = this.#cycles.findLastIndex((cycles) => cycles < to);
    if (first < 0 || last - first < MIN_IN_BAND) return findPeaks(valueAt, linspace(from, to, 2 * MIN_IN_BAND));
    const inner = this.#cycles.slice(first, last + 1);
    const values = [
      valueAt(from),
      ...inner.map((cycles, index) => measure(this.#responses[first + index], cycles)),
      valueAt(to),
    ];
    const top = largest(values);
    return findPeaks(valueAt, [from, ...inner, to], { values, floor: top - Math.abs(top) / 2 });
  }

  worst(from: number, to: number, measure: Measure = C.abs): Peak {
    return highest(this.peaks(from, to, measure));
  }
}
