import type { ChannelState } from "../../kernel/buffers/channel-state.js";
import { Fft } from "../../math/fft.js";
import { SUBNORMAL_GUARD } from "../../math/scalar.js";

/** The points in a table of one period. Linear interpolation then errs by −42 dB at the 40th harmonic. */
export const TABLE = 1024;
/** The periods from one measurement to the next. */
const PERIODS = 2;
/** How far the frequency may be from nominal, and its standard deviation at the start, in hertz. */
const MAX_DETUNING = 1;
const START_DETUNING = 0.3;
/** The variances that a second adds: to the frequency in Hz², to the phase in rad², and to a harmonic's relative size. */
const WANDER = { frequency: 2e-4, phase: 1e-5, size: 2e-4 };
/** An innovation beyond this many variances shows that the hum has changed, and this share of the excess is added to P. */
const SURPRISE = { variances: 8, share: 0.05 };
/** The share of the last measurement's noise that the next is given at least. */
const NOISE_HOLD = 0.5;
/** The time constant of the evidence, the evidence at which a harmonic is removed in full, and half of which it needs. */
const EVIDENCE_SECONDS = 1.5;
const FULL_EVIDENCE = 0.24;

/**
 * Follows the harmonics of one mains frequency under speech.
 *
 * The signal is folded into one period of an oscillator, under a triangular window of four periods, and a transform of
 * that period measures every harmonic as a phasor z. Hum is steady and speech is not, so the differences between
 * successive measurements give each one's noise R. A Kalman filter for each harmonic then learns mostly in the pauses:
 *   K = P / (P + R),   a ← a + K·(z − a),   P ← (1 − K)·P + q·|a|².
 * A phase error φ of the oscillator turns harmonic k by k·φ. A second Kalman filter, of phase and frequency, measures it as
 *   φ = Σ k·Im(z·conj(a)) / (P + R)  /  Σ k²·|a|² / (P + R).
 * The evidence for a harmonic is the mean of (|z|² − |z − a|²) / (|z|² + |z − a|²): whether a foretells the next z.
 */
export class HumTracker {
  readonly state;
  readonly #fft = new Fft(TABLE);
  readonly #re = new Float64Array(TABLE);
  readonly #im = new Float64Array(TABLE);
  readonly #noise: Float64Array;

  constructor(
    readonly nominal: number,
    readonly harmonics: number,
    readonly rate: number,
  ) {
    const perHarmonic = (rows = 1) => new Float64Array(rows * (harmonics + 2));
    this.#noise = perHarmonic();
    this.state = {
      /** In periods since the last measurement. */
      phase: new Float64Array(1),
      detuning: new Float64Array(1),
      /** Of the phase, between it and the frequency, and of the frequency. */
      covariance: Float64Array.of(0, 0, START_DETUNING ** 2),
      measurements: new Float64Array(1),
      /** The folded signal under the falling half of this window, and under the rising half of the next. */
      falling: new Float64Array(TABLE + 1),
      rising: new Float64Array(TABLE + 1),
      /** The last measurement, which waits for the next to show its noise, and its squared change from the one before. */
      measured: perHarmonic(2),
      lastChange: perHarmonic(),
      lastNoise: perHarmonic(),
      phasors: perHarmonic(2),
      variances: perHarmonic(),
      evidence: perHarmonic(),
      /** The sum over the harmonics of the share that is removed. */
      presence: new Float64Array(1),
      /** One period of the hum to remove, which is faded in over the one before. */
      wave: new Float64Array(TABLE + 1),
      lastWave: new Float64Array(TABLE + 1),
    } satisfies ChannelState;
  }

  get frequency(): number {
    return this.nominal + this.state.detuning[0];
  }

  /** Takes samples from `from` on and adds their hum to `hum`, until `to` or until `isDue`. It gives where it stopped. */
  run(input: Float64Array, hum: Float64Array, from: number, to: number): number {
    const { falling, rising, wave, lastWave, detuning } = this.state;
    const step = (this.nominal + detuning[0]) / this.rate;
    let phase = this.state.phase[0];
    let frame = from;
    for (; frame < to && phase < PERIODS; frame++) {
      const place = (phase - Math.floor(phase)) * TABLE;
      const point = place | 0;
      const beyond = place - point;
      const progress = phase / PERIODS;
      const later = progress * step * input[frame];
      const sooner = step * input[frame] - later;
      rising[point] += later - beyond * later;
      rising[point + 1] += beyond * later;
      falling[point] += sooner - beyond * sooner;
      falling[point + 1] += beyond * sooner;
      const old = lastWave[point] + beyond * (lastWave[point + 1] - lastWave[point]);
      hum[frame] += old + progress * (wave[point] + beyond * (wave[point + 1] - wave[point]) - old);
      phase += step;
    }
    this.state.phase[0] = phase;
    return frame;
  }

  /** How many more samples `run` would take before a measurement, or one or two fewer. It is at least 1. */
  get samplesLeft(): number {
    const { phase, detuning } = this.state;
    return Math.max(1, Math.floor(((PERIODS - phase[0]) * this.rate) / (this.nominal + detuning[0])) - 1) | 0;
  }

  get isDue(): boolean {
    return this.state.phase[0] >= PERIODS;
  }

  /** Takes a measurement. From now on the hum is given out only if `removes`. */
  measure(removes: boolean): void {
    const { phase, falling, rising, measurements, measured } = this.state;
    const re = this.#re;
    const im = this.#im;
    phase[0] -= PERIODS;
    for (let point = 0; point < TABLE; point++) re[point] = (2 / PERIODS) * falling[point];
    re[0] += (2 / PERIODS) * falling[TABLE];
    falling.set(rising);
    rising.fill(0);
    this.#fft.transform(re, im.fill(0));
    this.#findNoise();
    // The first measurement has half a window, and the next one's noise would be judged by it.
    if (measurements[0] < 4) measurements[0]++;
    if (measurements[0] === 4) {
      this.#steer();
      this.#learn();
    }
    for (let k = 1; k <= this.harmonics; k++) {
      measured[2 * k] = re[k];
      measured[2 * k + 1] = im[k];
    }
    this.#synthesise(removes);
  }

  /** Two differences say little, so those of the neighbouring harmonics count too. */
  #findNoise(): void {
    const { measured, lastChange, lastNoise } = this.state;
    const { harmonics } = this;
    const noise = this.#noise;
    for (let k = 1; k <= harmonics; k++) {
      const re = this.#re[k] - measured[2 * k];
      const im = this.#im[k] - measured[2 * k + 1];
      noise[k] = (lastChange[k] + re * re + im * im) / 3;
      lastChange[k] = re * re + im * im;
    }
    for (let k = 1; k <= harmonics; k++) {
      const around = Math.max(noise[k], (noise[k - 1] + 2 * noise[k] + noise[k + 1]) / 4);
      lastNoise[k] = Math.max(around, NOISE_HOLD * lastNoise[k]) + SUBNORMAL_GUARD;
    }
  }

  /** Corrects the oscillator's frequency, and turns the phasors by its phase error. */
  #steer(): void {
    const { measured, phasors, variances, lastNoise, covariance, detuning, presence } = this.state;
    const seconds = PERIODS / this.nominal;
    const turn = 2 * Math.PI * seconds;
    let weighted = 0;
    let information = 0;
    for (let k = 1; k <= this.harmonics; k++) {
      const re = phasors[2 * k];
      const im = phasors[2 * k + 1];
      const weight = (2 * k) / (variances[k] + lastNoise[k]);
      // A phasor that is mostly noise says nothing of the phase.
      const power = re * re + im * im;
      const trust = power / (power + 8 * variances[k] + SUBNORMAL_GUARD);
      weighted += trust * weight * (measured[2 * k + 1] * re - measured[2 * k] * im);
      information += trust * weight * k * power;
    }
    const phaseVariance = covariance[0] + turn * (2 * covariance[1] + turn * covariance[2]) + WANDER.phase * seconds;
    const between = covariance[1] + turn * covariance[2];
    const scale = 1 / (1 + information * phaseVariance);
    // With no hum to follow, the frequency is as open as at the start.
    const opening = presence[0] < 1 ? seconds : 0;
    covariance[0] = Math.min(1, scale * phaseVariance);
    covariance[1] = scale * between * Math.sqrt(covariance[0] / (scale * phaseVariance));
    covariance[2] += WANDER.frequency * seconds - scale * information * between * between;
    covariance[2] += opening * Math.max(0, START_DETUNING * START_DETUNING - covariance[2]);
    const moved = (1 - opening / 4) * detuning[0] + scale * between * weighted;
    detuning[0] = Math.abs(moved) < SUBNORMAL_GUARD ? 0 : Math.max(-MAX_DETUNING, Math.min(MAX_DETUNING, moved));
    const error = scale * phaseVariance * weighted;
    for (let k = 1; k <= this.harmonics; k++) {
      const cos = Math.cos(k * error);
      const sin = Math.sin(k * error);
      const re = phasors[2 * k];
      phasors[2 * k] = cos * re - sin * phasors[2 * k + 1];
      phasors[2 * k + 1] = sin * re + cos * phasors[2 * k + 1];
    }
  }

  #learn(): void {
    const { measured, phasors, variances, lastNoise, evidence } = this.state;
    const seconds = PERIODS / this.nominal;
    for (let k = 1; k <= this.harmonics; k++) {
      const noise = lastNoise[k];
      const re = measured[2 * k] - phasors[2 * k];
      const im = measured[2 * k + 1] - phasors[2 * k + 1];
      const before = measured[2 * k] * measured[2 * k] + measured[2 * k + 1] * measured[2 * k + 1];
      const after = re * re + im * im;
      const power = phasors[2 * k] * phasors[2 * k] + phasors[2 * k + 1] * phasors[2 * k + 1];
      // Under speech that is louder than the harmonic, the evidence stands nearly still.
      const weight = (seconds / EVIDENCE_SECONDS) * (0.1 + (0.9 * power) / (power + noise));
      evidence[k] += weight * ((before - after) / (before + after + SUBNORMAL_GUARD) + SUBNORMAL_GUARD - evidence[k]);
      let variance = variances[k] + WANDER.size * seconds * (power + noise);
      variance += SURPRISE.share * Math.max(0, after - SURPRISE.variances * (variance + noise));
      const gain = variance / (variance + noise);
      const isTiny = before + power < SUBNORMAL_GUARD;
      phasors[2 * k] = isTiny ? 0 : phasors[2 * k] + gain * re;
      phasors[2 * k + 1] = isTiny ? 0 : phasors[2 * k + 1] + gain * im;
      variances[k] = gain * noise;
    }
  }

  #synthesise(removes: boolean): void {
    const { phasors, evidence, presence, wave, lastWave } = this.state;
    const re = this.#re.fill(0);
    const im = this.#im.fill(0);
    let total = 0;
    for (let k = 1; k <= this.harmonics; k++) {
      const share = Math.max(0, Math.min(1, (2 * evidence[k]) / FULL_EVIDENCE - 1));
      re[k] = share * phasors[2 * k];
      im[k] = share * phasors[2 * k + 1];
      total += share;
    }
    presence[0] = total;
    lastWave.set(wave);
    wave.fill(0);
    if (!removes || total === 0) return;
    this.#fft.transform(im, re);
    wave.set(re);
    wave[TABLE] = re[0];
  }
}
