/**
 * Minimum phase by the real cepstrum (the homomorphic method). With c the inverse transform of ln|H|, the minimum-phase
 * filter of that gain has ln H(ω) = c[0] + 2·Σ c[n]·exp(−jωn) over n > 0.
 */
import { Fft } from "../../math/fft.js";

/** c[0], 2·c[1], 2·c[2], … and then zeros, from ln|H| at k/size cycles per sample for k up to size/2. */
export function causalCepstrum(logGains: ArrayLike<number>, fft = new Fft(2 * (logGains.length - 1))): Float64Array {
  const { size } = fft;
  const re = Float64Array.from({ length: size }, (_, bin) => logGains[Math.min(bin, size - bin)]);
  fft.transform(new Float64Array(size), re);
  for (let lag = 0; lag < size; lag++) re[lag] *= (lag % (size / 2) === 0 ? 1 : lag < size / 2 ? 2 : 0) / size;
  return re;
}

/**
 * The minimum-phase impulse response with these gains, which are at k/size cycles per sample for k up to size/2. The
 * size is a power of two, and no gain may be 0.
 */
export function minimumPhaseImpulse(gains: readonly number[]): Float64Array {
  const size = 2 * (gains.length - 1);
  const fft = new Fft(size);
  const re = causalCepstrum(gains.map(Math.log), fft);
  const im = new Float64Array(size);
  fft.transform(re, im);
  for (let bin = 0; bin < size; bin++) {
    const gain = Math.exp(re[bin]) / size;
    re[bin] = gain * Math.cos(im[bin]);
    im[bin] = gain * Math.sin(im[bin]);
  }
  fft.transform(im, re);
  return re;
}
