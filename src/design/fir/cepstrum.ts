import { Fft } from "../../math/fft.js";

/**
 * The impulse response of least delay with these gains, which are at k/size cycles per sample for k up to size/2. Its
 * cepstrum is the causal part of the gains'. The size is a power of two, and no gain may be 0.
 */
export function minimumPhaseImpulse(gains: readonly number[]): Float64Array {
  const size = 2 * (gains.length - 1);
  const fft = new Fft(size);
  const re = Float64Array.from({ length: size }, (_, bin) => Math.log(gains[Math.min(bin, size - bin)]));
  const im = new Float64Array(size);
  fft.transform(im, re);
  for (let lag = 0; lag < size; lag++) re[lag] *= (lag % (size / 2) === 0 ? 1 : lag < size / 2 ? 2 : 0) / size;
  fft.transform(re, im.fill(0));
  for (let bin = 0; bin < size; bin++) {
    const gain = Math.exp(re[bin]) / size;
    re[bin] = gain * Math.cos(im[bin]);
    im[bin] = gain * Math.sin(im[bin]);
  }
  fft.transform(im, re);
  return re;
}
