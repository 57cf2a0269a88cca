import { fromDb } from "../../math/scalar.js";
import { Detector, type DetectorSettings, gainWeights } from "./detector.js";
import type { GainLaw } from "./gain-law.js";

export interface GatingSettings extends DetectorSettings {
  thresholdDb: number;
  hysteresisDb: number;
  reductionDb: number;
  /** In seconds. */
  hold: number;
}

/** A gain this near its goal, as a share of it, is there. So an open gate passes sound bit for bit. */
const NEAR = 1e-6;

/**
 * A noise gate. It opens when the level reaches the threshold, and closes once the level has stayed more than the
 * hysteresis below it for the hold time. The gain follows through one pole, with the attack or the release.
 */
export class Gating implements GainLaw {
  readonly state;
  readonly #detector: Detector;
  readonly #plan;

  constructor(settings: GatingSettings, rate: number) {
    const { thresholdDb, hysteresisDb, reductionDb, hold } = settings;
    const [attack, release] = gainWeights(settings, rate);
    // From full scale, a slow detector cannot cut off the start of a sound.
    this.#detector = new Detector(settings, rate, 0);
    this.#plan = {
      opensAt: fromDb(thresholdDb),
      closesAt: fromDb(thresholdDb - hysteresisDb),
      closedGain: fromDb(-reductionDb),
      holdFrames: Math.round(hold * rate) + 1,
      attack,
      release,
    };
    /** `openFrames` is how long it would stay open in silence. */
    this.state = {
      ...this.#detector.state,
      gain: Float64Array.of(this.#plan.closedGain),
      openFrames: new Float64Array(1),
    };
  }

  run(values: Float64Array, frames: number): void {
    const { opensAt, closesAt, closedGain, holdFrames, attack, release } = this.#plan;
    let gain = this.state.gain[0];
    let openFrames = this.state.openFrames[0];
    this.#detector.run(values, frames);
    for (let frame = 0; frame < frames; frame++) {
      if (values[frame] >= opensAt || (openFrames > 0 && values[frame] >= closesAt)) openFrames = holdFrames;
      else if (openFrames > 0) openFrames--;
      const goal = openFrames > 0 ? 1 : closedGain;
      gain += (openFrames > 0 ? attack : release) * (goal - gain);
      if (Math.abs(gain - goal) < NEAR * goal) gain = goal;
      values[frame] = gain;
    }
    this.state.gain[0] = gain;
    this.state.openFrames[0] = openFrames;
  }
}
