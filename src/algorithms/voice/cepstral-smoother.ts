import type { Region, Workspace } from "../../kernel/wasm/workspace.js";
import { RealTransform } from "../spectrum/real-transform.js";
import type { SpectrumPlan } from "./plan.js";

/** The band that is smoothed reaches at least this far, if the signal does. */
const TOP_HZ = 7500;
/** The quefrencies, in seconds, at which the coarse and the fine shape of the spectral envelope end. */
const QUEFRENCY = { coarse: 0.0004, fine: 0.0013 };
/** The share of each coefficient that is kept from one frame to the next. */
const KEPT = { coarse: 0.15, fine: 0.75, pitch: 0.2, rest: 0.95 };
/** The same for that share itself, as it returns from the pitch's value. */
const RECOVERY = 0.96;
const PITCH = { lowestHz: 70, highestHz: 400, leastPeak: 0.18, halfWidth: 2 };

/**
 * Smooths a log spectrum over time in the cepstral domain (Breithaupt, Gerkmann and Martin, 2008). Speech lies in the
 * envelope's few low coefficients and in the pitch's peak, which are hardly smoothed. The chance peaks that would be
 * heard as musical noise lie in all the others, which are smoothed heavily.
 */
export class CepstralSmoother {
  /** How many of the lowest bins it takes. */
  readonly bins: number;
  readonly state;
  readonly #transform: RealTransform;
  readonly #work: Region;
  readonly #usualKept: Float64Array;
  readonly #pitchFrom: number;
  readonly #pitchTo: number;

  constructor(workspace: Workspace, plan: SpectrumPlan) {
    const bins = Math.min(plan.bins, 2 ** Math.ceil(Math.log2(TOP_HZ / plan.binHz)));
    const rate = 2 * bins * plan.binHz;
    this.bins = bins;
    this.#transform = new RealTransform(workspace, bins);
    this.#work = workspace.allocate(2 * bins);
    this.#usualKept = Float64Array.from({ length: bins }, (_, at) => {
      if (at < QUEFRENCY.coarse * rate) return KEPT.coarse;
      return at < QUEFRENCY.fine * rate ? KEPT.fine : KEPT.rest;
    });
    this.#pitchFrom = Math.round(rate / PITCH.highestHz);
    this.#pitchTo = Math.min(bins - 1, Math.round(rate / PITCH.lowestHz));
    this.state = { cepstrum: new Float64Array(bins), kept: this.#usualKept.slice() };
  }

  /** Replaces the first `bins` of `logs`. */
  smooth(logs: Float64Array): void {
    const { bins } = this;
    const { cepstrum, kept } = this.state;
    const { places } = this.#transform;
    const { address, values: work } = this.#work;
    for (let bin = 0; bin < bins; bin++) work[places[bin]] = logs[bin] / bins;
    work.fill(0, bins);
    this.#transform.inverse(address);

    let pitch = -bins;
    let highest = 0;
    for (let at = this.#pitchFrom; at < this.#pitchTo; at++) {
      const height = 0.5 * work[at] + 0.25 * (work[at - 1] + work[at + 1]);
      if (height <= highest || height <= PITCH.leastPeak) continue;
      highest = height;
      pitch = at;
    }
    for (let at = 0; at < bins; at++) {
      const isPitch = Math.abs(at - pitch) <= PITCH.halfWidth;
      kept[at] = isPitch ? KEPT.pitch : RECOVERY * kept[at] + (1 - RECOVERY) * this.#usualKept[at];
      const smoothed = work[at] + kept[at] * (cepstrum[at] - work[at]);
      // Adding and subtracting 1 rounds to 0 what would otherwise decay into subnormal numbers.
      cepstrum[at] = work[at] = smoothed + 1 - 1;
      // A real spectrum at the odd frequencies has this symmetry.
      if (at > 0) work[2 * bins - at] = -work[at];
    }
    work[bins] = 0;
    this.#transform.forward(address, address);
    for (let bin = 0; bin < bins; bin++) logs[bin] = work[places[bin]];
  }
}
