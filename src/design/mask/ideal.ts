/** A complex response that would meet the mask, for a start to be fitted to. */

import { sum, times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { clamp } from "../../math/scalar.js";
import { causalCepstrum } from "../fir/cepstrum.js";
import { gridOver, type Limit, type Mask, ofKind } from "./mask.js";

export interface IdealPoint {
  cycles: number;
  value: C.Complex;
  weight: number;
}

export interface Shaping {
  /** The phase in radians. */
  phase(cycles: number): number;
  /** From 0, where all bands weigh the same, to 1, where each weighs by how tight it is. */
  emphasis: number;
  /**
   * The weight of a transition where neither delay nor phase is limited, as a fraction of the smallest weight of any
   * band.
   */
  transitionWeight: number;
}

const distanceTo = ({ from, to }: Limit, cycles: number): number => Math.max(0, from - cycles, cycles - to);

export const nearest = (limits: readonly Limit[], cycles: number): Limit =>
  limits.reduce((best, limit) => (distanceTo(limit, cycles) < distanceTo(best, cycles) ? limit : best));

/** The middle of the mask, with a raised cosine across each transition. */
export function idealGain({ bands }: Mask, cycles: number): number {
  const band = nearest(bands, cycles);
  const below = bands.findLast(({ to }) => to <= cycles);
  const above = bands.find(({ from }) => from >= cycles);
  if (distanceTo(band, cycles) === 0 || !below || !above) return band.at(clamp(cycles, band.from, band.to)).centre;
  const fraction = Math.sin(((Math.PI / 2) * (cycles - below.to)) / (above.from - below.to)) ** 2;
  return (1 - fraction) * below.at(below.to).centre + fraction * above.at(above.from).centre;
}

/** A band with no limit is taken to allow this fraction of the peak. */
const OPEN_BAND = 0.03;

export function allowedAt(mask: Mask, cycles: number): number {
  const band = nearest(mask.bands, cycles);
  const { allowed } = band.at(clamp(cycles, band.from, band.to));
  return allowed < Infinity ? allowed : (OPEN_BAND * mask.peak) / Math.sqrt(band.weight ?? 1);
}

export function idealPoints(mask: Mask, order: number, { phase, emphasis, transitionWeight }: Shaping): IdealPoint[] {
  const timed = ofKind(mask, "delay", "phase");
  const loosest = Math.max(...mask.bands.map(({ from }) => allowedAt(mask, from)));
  return ofKind(mask, "pass", "stop", "transition").flatMap((limit) =>
    gridOver(limit, mask, order, 1).map((cycles) => {
      const isTimed = timed.some((band) => distanceTo(band, cycles) === 0);
      const inBand = (loosest / allowedAt(mask, cycles)) ** emphasis;
      const weight = limit.kind !== "transition" ? inBand : isTimed ? 1 : transitionWeight;
      return { cycles, value: C.polar(idealGain(mask, cycles), phase(cycles)), weight };
    }),
  );
}

/**
 * The phase that the mask's delay and phase limits ask for, with `chosen` wherever they leave the delay open. If no
 * pass band fixes its offset, that is π·turn.
 */
export function askedPhase(mask: Mask, chosen: number, turn: number, dcZeros = 0): (cycles: number) => number {
  const [delays, phases] = [ofKind(mask, "delay"), ofKind(mask, "phase")];
  if (phases.length > 0) {
    return (cycles) => {
      const { at, followsDelay } = nearest(phases, cycles);
      return at(cycles).centre - (followsDelay ? 2 * Math.PI * chosen * cycles : 0);
    };
  }
  const delayAt = (cycles: number): number => {
    const limit = delays.length > 0 ? nearest(delays, cycles) : undefined;
    return limit && !limit.followsDelay ? limit.at(clamp(cycles, limit.from, limit.to)).centre : chosen;
  };
  const lagTo = (cycles: number): number =>
    (2 * Math.PI * cycles * sum(times(32, (step) => delayAt((cycles * (step + 0.5)) / 32)))) / 32;
  // A real filter's gain is real at 0 Hz and at the Nyquist frequency.
  const [first, last] = [mask.bands[0], mask.bands[mask.bands.length - 1]];
  const free = last.kind === "pass" && last.to > 0.49 ? lagTo(0.5) : Math.PI * turn;
  const offset = first.kind === "pass" && first.from < 0.01 ? (dcZeros * Math.PI) / 2 : free;
  return (cycles) => offset - lagTo(cycles);
}

const CEPSTRUM_LAGS = 256;

/** The minimum phase that goes with the mask's gain: −Σ cepstrum[n]·sin(ωn). `depth` scales the stop bands' level. */
export function minimumPhase(mask: Mask, depth: number): (cycles: number) => number {
  const logGain = (cycles: number): number =>
    Math.log(Math.max(idealGain(mask, cycles), depth * allowedAt(mask, cycles)));
  // The midpoint rule: the odd bins count twice, and the even ones, which include 0 Hz and Nyquist, not at all.
  const logs = times(2 * CEPSTRUM_LAGS + 1, (bin) => (bin % 2 === 1 ? 2 * logGain(bin / (4 * CEPSTRUM_LAGS)) : 0));
  const cepstrum = causalCepstrum(logs).subarray(0, CEPSTRUM_LAGS);
  return (cycles) => cepstrum.reduce((total, value, lag) => total - value * Math.sin(2 * Math.PI * cycles * lag), 0);
}
