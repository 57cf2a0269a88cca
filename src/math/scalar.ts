/** Far below any signal. A decaying value is cleared here, before it turns subnormal, which is slow on some processors. */
export const SUBNORMAL_GUARD = 1e-250;

export const toDb = (amplitude: number): number => 20 * Math.log10(amplitude);
export const fromDb = (decibels: number): number => 10 ** (decibels / 20);

export const clamp = (value: number, low: number, high: number): number => Math.min(high, Math.max(low, value));

/** The weight of a new value in an exponential mean with a time constant of `seconds`, updated `rate` times a second. */
export const meanWeight = (seconds: number, rate: number): number => -Math.expm1(-1 / (seconds * rate));

export const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));

export const sinc = (x: number): number => (x === 0 ? 1 : Math.sin(Math.PI * x) / (Math.PI * x));

/** The modified Bessel function I₀(x) = Σ ((x/2)ᵏ / k!)². Every term is positive, so nothing cancels. */
export function besselI0(x: number): number {
  let total = 1;
  for (let k = 1, term = 1; term > total * 1e-17; k++) {
    term *= (x / (2 * k)) ** 2;
    total += term;
  }
  return total;
}

/** The closest convergent of the continued fraction of `value` with neither part above `maxTerm`. */
export function nearestFraction(value: number, maxTerm: number): [numerator: number, denominator: number] {
  let [before, best]: [number, number][] = [
    [0, 1],
    [1, 0],
  ];
  for (let rest = value; ; rest = 1 / (rest - Math.floor(rest))) {
    const next: [number, number] = [Math.floor(rest) * best[0] + before[0], Math.floor(rest) * best[1] + before[1]];
    if (!(Math.max(...next) <= maxTerm)) return best;
    [before, best] = [best, next];
  }
}
