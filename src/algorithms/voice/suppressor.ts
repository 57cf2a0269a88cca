import type { ChannelState } from "../../kernel/buffers/channel-state.js";
import type { Workspace } from "../../kernel/wasm/workspace.js";
import { meanWeight } from "../../math/scalar.js";
import type { SpectralEffect } from "../spectrum/short-time.js";
import { CepstralSmoother } from "./cepstral-smoother.js";
import { ClatterTracker } from "./clatter-tracker.js";
import { NoiseTracker } from "./noise-tracker.js";
import { MIN_POWER, type SpectrumPlan } from "./plan.js";

export interface SuppressorSettings {
  minGain: number;
  /** Whether knocks and clinks count as noise. */
  clatter: boolean;
}

/**
 * The weights of the three estimates' logarithms, and a bias that offsets smoothing a logarithm. They were fitted to the
 * spectral SNR of speech in steady noise. As they add up to more than 1, the gain falls faster than Wiener's.
 */
const BLEND = { cepstral: 0.74, directed: 0.72, band: 0.21, bias: 0.37 };
/** The share of the decision-directed estimate that comes from the last frame. */
const DIRECTED = 0.945;
const MIN_SNR = 0.03;
/** The band is a mean over about this much to each side, and counts as no less than the offset. */
const BAND = { hertz: 160, offset: 0.3 };
/** c in the gain. π/4 would estimate the amplitude of Gaussian speech, and 0.56 its logarithm, but speech is sparser. */
const SPREAD = 0.44;
/**
 * The mean of γ over `hertz` to each side varies little in noise alone. Its peaks, which count up to `most` and fade in
 * `seconds`, show where there is speech: none below the first of two levels, and surely above the second. There are
 * levels for each bin, and higher ones that some bin must pass, or else the frame is a pause.
 */
const PRESENCE = { hertz: 300, seconds: 0.15, most: 5, inBin: [1.4, 2.2], inFrame: [2.2, 2.7] };
const METER_SECONDS = 0.5;

/**
 * Spectral noise suppression. With each bin's power over its noise γ, the speech's SNR ξ is a weighted geometric mean of
 * three estimates, whose errors differ: γ − 1 smoothed in the cepstrum, the decision-directed one (Ephraim and Malah,
 * 1984), and the mean of γ over a band. The gain has the form that Wolfe and Godsill (2003) give:
 *   G = √(w² + c·w / γ),   where w = ξ / (1 + ξ).
 * Where speech is absent the gain falls to its floor in every bin, so what is left of the noise keeps its character.
 */
export class Suppressor implements SpectralEffect {
  readonly #noise: NoiseTracker;
  readonly #clatter: ClatterTracker;
  readonly #smoother: CepstralSmoother;
  /** The last frame's estimate of the speech's power. */
  readonly #speech: Float64Array;
  /** The recent power in, and out. */
  readonly #meter = new Float64Array(2);
  readonly #totalNoise: Float64Array;
  readonly #ratios: Float64Array;
  readonly #logs: Float64Array;
  readonly #band: Float64Array;
  readonly #shares: Float64Array;
  readonly #presence: Float64Array;
  readonly #weights;

  constructor(
    workspace: Workspace,
    plan: SpectrumPlan,
    readonly settings: SuppressorSettings,
  ) {
    this.#noise = new NoiseTracker(plan);
    this.#clatter = new ClatterTracker(plan);
    this.#smoother = new CepstralSmoother(workspace, plan);
    this.#speech = new Float64Array(plan.bins);
    this.#totalNoise = new Float64Array(plan.bins);
    this.#ratios = new Float64Array(plan.bins);
    this.#logs = new Float64Array(plan.bins);
    this.#band = new Float64Array(plan.bins);
    this.#shares = new Float64Array(plan.bins);
    this.#presence = new Float64Array(plan.bins);
    this.#weights = {
      wide: plan.binHz / PRESENCE.hertz,
      presence: meanWeight(PRESENCE.seconds, plan.frameRate),
      band: plan.binHz / BAND.hertz,
      meter: meanWeight(METER_SECONDS, plan.frameRate),
    };
  }

  get state(): ChannelState {
    const { state } = this.#smoother;
    return {
      ...this.#noise.state,
      ...this.#clatter.state,
      ...state,
      speech: this.#speech,
      presence: this.#presence,
      meter: this.#meter,
    };
  }

  /** The steady noise's power in each bin. */
  get noise(): Float64Array {
    return this.#noise.state.noise;
  }

  get removedDb(): number {
    return this.#meter[1] > 0 ? 10 * Math.log10(this.#meter[0] / this.#meter[1]) : 0;
  }

  findGains(powers: Float64Array, gains: Float64Array): void {
    this.#findRatios(powers);
    this.#findPresence();
    const { minGain } = this.settings;
    const speech = this.#speech;
    const noise = this.#totalNoise;
    const ratios = this.#ratios;
    const logs = this.#logs;
    const band = this.#band;
    const shares = this.#shares;
    const smoothedBins = this.#smoother.bins;
    for (let bin = 0; bin < smoothedBins; bin++) logs[bin] = Math.log(Math.max(MIN_SNR, ratios[bin] - 1));
    this.#smoother.smooth(logs);

    let before = 0;
    let after = 0;
    for (let bin = 0; bin < powers.length; bin++) {
      const guess = (DIRECTED * speech[bin]) / noise[bin] + (1 - DIRECTED) * Math.max(0, ratios[bin] - 1);
      const directed = Math.log(Math.max(MIN_SNR, guess));
      const logSnr =
        BLEND.cepstral * (bin < smoothedBins ? logs[bin] : directed) +
        BLEND.directed * directed +
        BLEND.band * Math.log(band[bin] + BAND.offset) +
        BLEND.bias;
      const wiener = 1 / (1 + Math.exp(-logSnr));
      const squaredGain = Math.min(1, wiener * (wiener + SPREAD / (ratios[bin] + MIN_POWER)));
      speech[bin] = squaredGain * powers[bin];
      gains[bin] = Math.max(minGain, shares[bin] * Math.sqrt(squaredGain));
      before += powers[bin];
      after += gains[bin] * gains[bin] * powers[bin];
    }
    const meter = this.#meter;
    meter[0] += this.#weights.meter * (before + MIN_POWER - meter[0]);
    meter[1] += this.#weights.meter * (after + MIN_POWER - meter[1]);
  }

  /** Finds γ, and its mean over a band. */
  #findRatios(powers: Float64Array): void {
    const { noise } = this;
    const { clatter } = this.#clatter.state;
    const hasClatter = this.settings.clatter;
    const ratios = this.#ratios;
    const band = this.#band;
    const weight = this.#weights.band;
    this.#noise.update(powers);
    if (hasClatter) this.#clatter.update(powers, this.#noise.local, noise);
    for (let bin = 0; bin < powers.length; bin++) {
      this.#totalNoise[bin] = hasClatter ? noise[bin] + clatter[bin] : noise[bin];
      ratios[bin] = powers[bin] / this.#totalNoise[bin];
    }
    let mean = ratios[0];
    for (let bin = 0; bin < powers.length; bin++) band[bin] = mean += weight * (ratios[bin] - mean);
    for (let bin = powers.length - 1; bin >= 0; bin--) band[bin] = mean += weight * (band[bin] - mean);
  }

  /** Leaves in `#shares` the share of its gain that each bin keeps. */
  #findPresence(): void {
    const { inBin, inFrame, most } = PRESENCE;
    const ratios = this.#ratios;
    const shares = this.#shares;
    const presence = this.#presence;
    const { wide, presence: fading } = this.#weights;
    let mean = 1;
    for (let bin = 0; bin < shares.length; bin++) shares[bin] = mean += wide * (ratios[bin] - mean);
    let highest = 0;
    mean = 1;
    for (let bin = shares.length - 1; bin >= 0; bin--) {
      mean += wide * (shares[bin] - mean);
      const level = Math.min(most, mean) + MIN_POWER;
      presence[bin] = Math.max(level, presence[bin] + fading * (level - presence[bin]));
      highest = Math.max(highest, presence[bin]);
    }
    const frameShare = Math.max(0, Math.min(1, (highest - inFrame[0]) / (inFrame[1] - inFrame[0])));
    for (let bin = 0; bin < shares.length; bin++)
      shares[bin] = frameShare * Math.min(1, (presence[bin] - inBin[0]) / (inBin[1] - inBin[0]));
  }
}
