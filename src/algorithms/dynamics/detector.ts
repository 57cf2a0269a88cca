import { meanWeight, SUBNORMAL_GUARD } from "../../math/scalar.js";
import { DB_PER_NEPER } from "./gain-law.js";

export interface DetectorSettings {
  detector: "peak" | "rms" | "decibels";
  /** In seconds. Only the `decibels` detector uses them. */
  attack: number;
  release: number;
}

const RMS_SECONDS = 0.01;
/** Gives digital silence a level: −180 dB. */
const SILENCE = 1e-9;

/**
 * Measures a level. `peak` is each sample's magnitude, and `rms` the root of a one-pole mean of its square. `decibels` is
 * a one-pole mean of its logarithm, whose time constant is the attack while it rises, and the release while it falls.
 */
export class Detector {
  readonly state;
  readonly #kind: DetectorSettings["detector"];
  readonly #rising: number;
  readonly #falling: number;

  constructor({ detector, attack, release }: DetectorSettings, rate: number, startDb: number) {
    this.#kind = detector;
    this.#rising = meanWeight(detector === "rms" ? RMS_SECONDS : attack, rate);
    this.#falling = meanWeight(release, rate);
    this.state = { power: new Float64Array(1), levelDb: Float64Array.of(startDb) };
  }

  /** Replaces magnitudes by levels, which are amplitudes too. */
  run(values: Float64Array, frames: number): void {
    const rising = this.#rising;
    const falling = this.#falling;
    let power = this.state.power[0];
    let levelDb = this.state.levelDb[0];
    if (this.#kind === "rms") {
      for (let frame = 0; frame < frames; frame++) {
        power += rising * (Math.min(Number.MAX_VALUE, values[frame] * values[frame]) + SUBNORMAL_GUARD - power);
        values[frame] = Math.sqrt(power);
      }
    } else if (this.#kind === "decibels") {
      for (let frame = 0; frame < frames; frame++) {
        const nowDb = DB_PER_NEPER * Math.log(values[frame] + SILENCE);
        levelDb += (nowDb >= levelDb ? rising : falling) * (nowDb - levelDb);
        values[frame] = Math.exp(levelDb / DB_PER_NEPER);
      }
    }
    this.state.power[0] = power;
    this.state.levelDb[0] = levelDb;
  }
}

/** The weights of a gain's own attack and release. With the `decibels` detector, which has both already, it has none. */
export function gainWeights({ detector, attack, release }: DetectorSettings, rate: number): [number, number] {
  return detector === "decibels" ? [1, 1] : [meanWeight(attack, rate), meanWeight(release, rate)];
}
