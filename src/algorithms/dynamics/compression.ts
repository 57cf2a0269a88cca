import { fromDb } from "../../math/scalar.js";
import { Detector, type DetectorSettings, gainWeights } from "./detector.js";
import { DB_PER_NEPER, type GainLaw } from "./gain-law.js";

export interface CompressionSettings extends DetectorSettings {
  thresholdDb: number;
  ratio: number;
  kneeDb: number;
}

/** A reduction below this is none, so that quiet sound passes bit for bit. */
const MIN_REDUCTION_DB = 1e-6;
const START_DB = -100;

/**
 * The feed-forward compressor of Giannoulis, Massberg and Reiss (2012). A level that is x dB over the threshold wants
 *   r = (1 − 1 / ratio)·x,   or within a knee of width W,   r = (1 − 1 / ratio)·(x + W / 2)² / (2·W)
 * dB of reduction. Their smooth decoupled peak detector then gives the release and the attack:
 *   h ← max(r, h + releaseWeight·(r − h)),   y ← y + attackWeight·(h − y).
 */
export class Compression implements GainLaw {
  readonly state;
  readonly #settings: CompressionSettings;
  readonly #detector: Detector;
  readonly #weights: Float64Array;
  readonly #kneeStart: number;

  constructor(settings: CompressionSettings, rate: number) {
    this.#settings = settings;
    this.#detector = new Detector(settings, rate, START_DB);
    this.#weights = Float64Array.from(gainWeights(settings, rate));
    this.#kneeStart = fromDb(settings.thresholdDb - settings.kneeDb / 2);
    this.state = { ...this.#detector.state, heldDb: new Float64Array(1), reductionDb: new Float64Array(1) };
  }

  run(values: Float64Array, frames: number): void {
    const { thresholdDb, ratio, kneeDb } = this.#settings;
    const attack = this.#weights[0];
    const release = this.#weights[1];
    const slope = 1 - 1 / ratio;
    let held = this.state.heldDb[0];
    let reduction = this.state.reductionDb[0];
    this.#detector.run(values, frames);
    for (let frame = 0; frame < frames; frame++) {
      let wanted = 0;
      if (values[frame] > this.#kneeStart) {
        const over = DB_PER_NEPER * Math.log(values[frame]) - thresholdDb;
        const intoKnee = over + kneeDb / 2;
        wanted = slope * (intoKnee >= kneeDb || kneeDb === 0 ? over : (intoKnee * intoKnee) / (2 * kneeDb));
      }
      held = Math.max(wanted, held + release * (wanted - held));
      reduction += attack * (held - reduction);
      if (held < MIN_REDUCTION_DB) held = 0;
      if (held === 0 && reduction < MIN_REDUCTION_DB) reduction = 0;
      values[frame] = reduction === 0 ? 1 : Math.exp(-reduction / DB_PER_NEPER);
    }
    this.state.heldDb[0] = held;
    this.state.reductionDb[0] = reduction;
  }
}
