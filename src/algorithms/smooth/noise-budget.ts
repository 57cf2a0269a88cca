/** The least-squares filter of Gander and von Matt, "Smoothing Filters", in Solving Problems in Scientific Computing. */
import { countReadings, maxLambda, residualEnergy, type Series, smoothSeries } from "./whittaker.js";

const ORDER = 2;
const MAX_STEPS = 60;
const TOLERANCE = 1e-10;

export interface BudgetFit {
  smooth: Float64Array;
  /**
   * The Whittaker penalty at which the rms residual equals the noise. Infinity if a straight line is closer than that.
   */
  lambda: number;
  /** The iterations that it took. */
  steps: number;
}

/** The curve with the least second differences among those whose rms distance from the readings is at most `noise`. */
export function fitNoiseBudget(series: Series, noise: number): BudgetFit {
  const budget = countReadings(series) * noise * noise;
  const highest = maxLambda(series.values.length, ORDER);
  const line = smoothSeries(series, ORDER, 1e16 * highest).smooth;
  if (residualEnergy(series, line) <= budget) return { smooth: line, lambda: Infinity, steps: 0 };

  // Reinsch (1971): 1/√energy is concave in 1/lambda, so Newton's method converges from the side of large lambda.
  for (let lambda = highest, steps = 1; ; steps++) {
    const { smooth } = smoothSeries(series, ORDER, lambda);
    const energy = residualEnergy(series, smooth);
    if (Math.abs(energy / budget - 1) < TOLERANCE || steps === MAX_STEPS) return { smooth, lambda, steps };
    const growth = (energy * (Math.sqrt(energy / budget) - 1)) / smoothEnergyOfResiduals(series, smooth, lambda);
    lambda /= growth > -0.9 ? 1 + growth : 0.1;
  }
}

/** rᵀWSr for the residuals r and the smoother S, which is half the energy's derivative by log lambda. */
function smoothEnergyOfResiduals(series: Series, smooth: Float64Array, lambda: number): number {
  const { values, weights } = series;
  const residuals = smooth.map((level, index) => (weights[index] > 0 ? values[index] - level : 0));
  const smoothed = smoothSeries({ ...series, values: residuals }, ORDER, lambda).smooth;
  return residuals.reduce((total, residual, index) => total + weights[index] * residual * smoothed[index], 0);
}
