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
/** The caution fades in this many samples. */
const CAUTION_SAMPLES = 2 ** 14;
/** The error is harmful when its energy, over a few blocks, is this many times the primary's. */
const HARM = { ratio: 1.1, weight: 0.5 };

/**
 * The power that a frequency-domain filter divides each bin's step by.
 *
 * During a long tone, a separate step for each bin would let noise drive the weights of the empty bins ever further
 * off. All bins then get the tone's step, which makes the update plain block LMS, and that moves no weight that is not
 * excited.
 *
 * Separate steps can also diverge, when one bin has nearly all the power and the others hold only its leakage. So while
 * the error is louder than the primary, all bins get the step of the strongest too, and they part again slowly.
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
      /** The share of the highest power that every bin is given at least. */
      caution: new Float64Array(1),
      /** The error's recent energy beyond what is harmless. */
      excess: new Float64Array(1),
    };
  }

  /** Takes the frames from `from` to `to` of a block that is learned from. */
  compare(primary: Float64Array, error: Float64Array, from: number, to: number): void {
    let excess = this.state.excess[0];
    for (let frame = from; frame < to; frame++)
      excess += error[frame] * error[frame] - HARM.ratio * primary[frame] * primary[frame];
    this.state.excess[0] = excess;
  }

  /** Takes the reference's spectra, one for each partition and `stride` apart. */
  measure(spectra: Float64Array, stride: number): void {
    const { bins, values } = this;
    const { usualPower, toneSamples, tonePower, caution, excess } = this.state;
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
    caution[0] = excess[0] > 0 ? 1 : (1 - bins / CAUTION_SAMPLES) * caution[0] + SUBNORMAL_GUARD;
    excess[0] = HARM.weight * excess[0] - SUBNORMAL_GUARD;
    const least = toneSamples[0] > LONG_TONE_SAMPLES ? highest : caution[0] * highest;
    const leaked = (LEAKAGE / Math.sqrt(bins)) * (total / bins);
    for (let bin = 0; bin < bins; bin++) values[bin] = leaked + Math.max(least, values[bin]);
  }
}
