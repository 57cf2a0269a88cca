/** Whittaker-Henderson smoothing of a whole record, and ways to choose its penalty. */
import { goldenSection } from "../../math/optimise/golden-section.js";
import { DifferenceFilter, gainSize, stepBack } from "./difference-filter.js";

export interface Series {
  values: ArrayLike<number>;
  /** 0 marks a gap, whose value is not read. */
  weights: ArrayLike<number>;
  /** The time from the sample before, in nominal steps. Default: all 1. */
  steps?: ArrayLike<number>;
}

export interface Smoothed {
  smooth: Float64Array;
  /** The trace of the hat matrix, which takes the readings to their smooth values. */
  degreesOfFreedom: number;
}

/** Minimises Σ weight · (value − smooth)² + lambda · Σ (difference of `order`)². */
export function smoothSeries({ values, weights, steps }: Series, order: number, lambda: number): Smoothed {
  const size = gainSize(order);
  const filter = new DifferenceFilter(order, lambda);
  const gains = new Float64Array(values.length * size);
  for (let index = 0; index < values.length; index++) {
    filter.value = values[index];
    filter.weight = weights[index];
    filter.step = steps ? steps[index] : 1;
    filter.advance(gains, index * size);
  }

  const smooth = new Float64Array(values.length);
  const state = new Float64Array(order);
  filter.solve(state);
  const covariance = finalCovariance(filter);
  let degreesOfFreedom = 0;
  for (let index = values.length - 1; index >= 0; index--) {
    smooth[index] = state[0];
    degreesOfFreedom += weights[index] * covariance[0];
    stepBack(gains, index * size, order, state, 0, 1);
    stepCovarianceBack(gains, index * size, order, covariance);
  }
  return { smooth, degreesOfFreedom };
}

/** The last state's covariance R⁻¹·R⁻ᵀ, summed over the columns of R⁻¹. It overwrites the filter's right-hand side. */
function finalCovariance(filter: DifferenceFilter): Float64Array {
  const { order, triangle } = filter;
  const covariance = new Float64Array(order * order);
  const column = new Float64Array(order);
  for (let unit = 0; unit < order; unit++) {
    for (let row = 0; row < order; row++) triangle[row * (order + 1) + order] = row === unit ? 1 : 0;
    filter.solve(column);
    for (let at = 0; at < covariance.length; at++)
      covariance[at] += column[Math.floor(at / order)] * column[at % order];
  }
  return covariance;
}

function stepCovarianceBack(gains: Float64Array, at: number, order: number, covariance: Float64Array): void {
  for (let row = 0; row < order; row++) stepBack(gains, at, order, covariance, row * order, 0);
  for (let row = 1; row < order; row++) {
    for (let column = 0; column < row; column++) {
      const held = covariance[row * order + column];
      covariance[row * order + column] = covariance[column * order + row];
      covariance[column * order + row] = held;
    }
  }
  for (let row = 0; row < order; row++) stepBack(gains, at, order, covariance, row * order, 0);
  covariance[order * order - 1] += gains[at + order - 1] * gains[at + order - 1] * gains[at + 2 * order + 1];
}

export function countReadings({ weights }: Pick<Series, "weights">): number {
  let count = 0;
  for (let index = 0; index < weights.length; index++) if (weights[index] > 0) count++;
  return count;
}

export function residualEnergy({ values, weights }: Series, smooth: Float64Array): number {
  let energy = 0;
  for (let index = 0; index < smooth.length; index++) {
    if (weights[index] > 0) energy += weights[index] * (values[index] - smooth[index]) ** 2;
  }
  return energy;
}

/** The generalised cross-validation score (Craven and Wahba, 1979): mean squared residual / (1 − trace / count)². */
export function crossValidation(series: Series, { smooth, degreesOfFreedom }: Smoothed): number {
  const count = countReadings(series);
  return residualEnergy(series, smooth) / count / (1 - degreesOfFreedom / count) ** 2;
}

const MIN_DECADE = -2;
const DECADE_TOLERANCE = 0.005;

/** Beyond this penalty the smooth curve is one polynomial. */
export const maxLambda = (length: number, order: number): number => Math.max(10, length) ** (2 * order);

/**
 * The penalty with the least score. There may be several minima, so a scan by decades comes before the golden-section
 * search.
 */
export function bestLambda(score: (lambda: number) => number, highest: number): number {
  const scoreAt = (decade: number): number => score(10 ** decade);
  const top = Math.log10(highest);
  let best = { decade: MIN_DECADE, score: Infinity };
  for (let decade = MIN_DECADE; decade <= top; decade++) {
    const found = scoreAt(decade);
    if (found <= best.score) best = { decade, score: found };
  }
  const [low, high] = [Math.max(MIN_DECADE, best.decade - 1), Math.min(top, best.decade + 1)];
  return 10 ** goldenSection(scoreAt, low, high, { tolerance: DECADE_TOLERANCE }).at;
}

/** The penalty at which the gain, 1 / (1 + lambda · (2 sin πf)^(2·order)), is 3 dB down at `cycles` per sample. */
export function lambdaForCutoff(cycles: number, order: number): number {
  return (Math.SQRT2 - 1) / (2 * Math.sin(Math.PI * cycles)) ** (2 * order);
}

/** The number of samples over which a reading's influence on the curve falls to e⁻¹⁰. */
export function decayLength(lambda: number, order: number): number {
  const decayPerSample = 2 * Math.asinh((lambda ** (-1 / (2 * order)) * Math.sin(Math.PI / (2 * order))) / 2);
  return Math.max(order, Math.ceil(10 / decayPerSample));
}
