import { SUBNORMAL_GUARD } from "../../math/scalar.js";

/** A bin's power dips by chance, so its step is set by no less than its mean over about ten blocks. */
const MEAN_WEIGHT = 0.1;
/** Cutting a gradient to its partition mixes the bins, so each bin's power gains this times their mean, over √bins. */
const LEAKAGE = 2;
/** A tone has at least this fraction of the power in one bin, and its mean power stays within this factor. */
const TONE_FRACTION = 0.25;
const TONE_SWING = 3;
/** A tone counts as long after this many samples, which is longer than a vowel. */
const LONG_TONE_SAMPLES = 2 ** 14;

/**
 * The power that a frequency-domain filter divides each bin's step by.
 *
 * During a long tone, a separate step for each bin would let noise drive the weights of the empty bins ever further
 * off. All bins then get the tone's step, which makes the update plain block LMS, and that moves no weight that is not
 * excited.
 */
export class BinPowers {
  readonly values: Float64Array;
  readonly state;

  constructor(readonly bins: number) {
    this.values = new Float64Array(bins);
    this.state = {
      usualPower: new Float64Array(bins),
      toneSamples: new Float64Array(1),
      tonePower: new Float64Array(1),
    };
  }

  /** Takes the reference's spectra, one for each partition and `stride` apart. */
  measure(spectra: Float64Array, stride: number): void {
    const { bins, values } = this;
    const { usualPower, toneSamples, tonePower } = this.state;
    values.fill(0);
    for (let start = 0; start < spectra.length; start += stride) {
      for (let bin = 0; bin < bins; bin++) values[bin] += spectra[start + bin] ** 2 + spectra[start + bins + bin] ** 2;
    }

    let meanTotal = 0;
    let total = 0;
    let highest = 0;
    for (let bin = 0; bin < bins; bin++) {
      usualPower[bin] += MEAN_WEIGHT * (values[bin] + SUBNORMAL_GUARD - usualPower[bin]);

      meanTotal += usualPower[bin];
      values[bin] = Math.max(values[bin], usualPower[bin]);
      total += values[bin];
      highest = Math.max(highest, values[bin]);
    }
    const isTone =
      highest > TONE_FRACTION * meanTotal &&
      meanTotal < TONE_SWING * tonePower[0] &&
      tonePower[0] < TONE_SWING * meanTotal;
    if (!isTone) tonePower[0] = meanTotal;
    toneSamples[0] = isTone ? toneSamples[0] + bins : 0;
    const isLongTone = toneSamples[0] > LONG_TONE_SAMPLES;
    const leaked = (LEAKAGE / Math.sqrt(bins)) * (total / bins);
    for (let bin = 0; bin < bins; bin++) values[bin] = leaked + (isLongTone ? highest : values[bin]);
  }
}
