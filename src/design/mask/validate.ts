/** Refuses a mask that is malformed or contradicts itself, before any search. */
import { refuse, within } from "../../check/error.js";
import { atMostOne } from "../../check/parse.js";
import { brief } from "../../check/wording.js";
import { linspace, sum } from "../../math/arrays.js";
import { inDb } from "../report.js";
import { type Limit, type Mask, ofKind, passRange } from "./mask.js";
import type { MaskParams, PassBand } from "./params.js";

const LISTS = ["pass", "stop", "delay", "phase"] as const;

export const nameOf = ({ kind, index }: Limit): string =>
  kind === "transition" ? "transitionMaxDb" : `${kind}[${index}]`;

export function checkBands(params: MaskParams, rate: number): void {
  for (const list of LISTS) {
    for (const [index, band] of params[list].entries()) within([list, index], () => checkBand(band, rate));
  }
  const checkLimited = (isLimited: boolean, key: string, remedy: string): void => {
    if (!isLimited && params.minimise !== "squared-error") refuse(key, `this is required. ${remedy}`);
  };
  for (const [index, band] of params.pass.entries()) {
    within(["pass", index], () => {
      checkPass(band);
      checkLimited((band.minDb ?? band.tolerance) !== undefined, "minDb", "Give minDb and maxDb, or tolerance.");
    });
  }
  for (const [index, { attenuationDb }] of params.stop.entries()) {
    within(["stop", index], () => {
      checkLimited(attenuationDb !== undefined, "attenuationDb", "Give the least attenuation, such as 60.");
      const values =
        typeof attenuationDb === "number" ? [attenuationDb] : (attenuationDb ?? []).map(([, value]) => value);
      const absurd = values.find((value) => Math.abs(value) > 300);
      if (absurd) refuse("attenuationDb", `${absurd} dB is beyond double precision. Keep it within 300 dB.`);
    });
  }
}

function checkBand(band: { from: number; to: number }, rate: number): void {
  const { from, to } = band;
  if (from >= to) refuse("to", `${to} Hz is not above from, ${from} Hz. Give the lower edge as from.`);
  if (to > rate / 2)
    refuse("to", `${to} Hz is above half the rate of ${rate} Hz. End the band at ${rate / 2} Hz or below.`);
  for (const [key, curve] of Object.entries(band)) {
    if (!Array.isArray(curve)) continue;
    const back = curve.findIndex(([hertz], index) => index > 0 && hertz <= curve[index - 1][0]);
    if (back >= 0)
      refuse([key, back], `${curve[back][0]} Hz is not above the point before. List [Hz, value] in rising order.`);
    const [first, last] = [curve[0][0], curve[curve.length - 1][0]];
    if (first <= from && last >= to) continue;
    refuse(key, `its points span ${first} to ${last} Hz, but the band ${from} to ${to} Hz. Add points to cover it.`);
  }
}

function checkPass(band: PassBand): void {
  const { from, to, minDb, maxDb, slopeDb } = band;
  atMostOne(band, ["tolerance", "minDb"]);
  atMostOne(band, ["tolerance", "maxDb"]);
  atMostOne(band, ["targetDb", "gain"]);
  if ((minDb === undefined) !== (maxDb === undefined)) {
    refuse(minDb === undefined ? "minDb" : "maxDb", "this is required. Give both minDb and maxDb.");
  }
  if (minDb !== undefined && maxDb !== undefined && minDb >= maxDb) {
    refuse("minDb", `${minDb} dB is not below maxDb, ${maxDb} dB, so no gain fits. Lower it, or raise maxDb.`);
  }
  if (slopeDb && from === 0) refuse("slopeDb", "octaves cannot be counted from 0 Hz. Start the band above that.");
  const lacksGain = (hertz: number): boolean => {
    const { low, high, target } = passRange(band, hertz);
    return !(target >= 0 && target < Infinity && high > low);
  };
  const flat = linspace(from, to, 257).find(lacksGain);
  if (flat === undefined) return;
  refuse([], `the target at ${brief(flat)} Hz leaves no room for a gain. Keep it above 0, or at 0 with a tolerance.`);
}

/** The values that a limit allows. */
function rangeOf(limit: Limit, cycles: number): { low: number; high: number } {
  const { centre, allowed } = limit.at(cycles);
  return limit.range?.(cycles) ?? { low: limit.kind === "transition" ? 0 : centre - allowed, high: centre + allowed };
}

const quantityOf = ({ kind }: Limit): string => (kind === "delay" || kind === "phase" ? kind : "gain");

function overlapOf(first: Limit, second: Limit): number[] {
  const [from, to] = [Math.max(first.from, second.from), Math.min(first.to, second.to)];
  return from > to ? [] : linspace(from, to, 65);
}

export function checkConsistent(mask: Mask): void {
  for (const [place, second] of mask.limits.entries()) {
    for (const first of mask.limits.slice(0, place)) {
      if (first.followsDelay !== second.followsDelay && quantityOf(first) !== "gain") continue;
      if (quantityOf(first) === quantityOf(second)) checkOverlap(mask, first, second);
      if (first.kind === "delay" && second.kind === "phase") checkSlope(mask, first, second);
    }
  }
  for (const limit of ofKind(mask, "phase")) checkRealEnds(mask, limit);
}

const refuseLimit = (limit: Limit, problem: string): never =>
  refuse(limit.kind === "transition" ? "transitionMaxDb" : [limit.kind, limit.index], problem);

function checkOverlap({ rate }: Mask, first: Limit, second: Limit): void {
  for (const cycles of overlapOf(first, second)) {
    const [one, other] = [rangeOf(first, cycles), rangeOf(second, cycles)];
    const turns =
      first.kind === "phase" ? Math.round((one.low + one.high - other.low - other.high) / (4 * Math.PI)) : 0;
    const shift = 2 * Math.PI * turns;
    if (one.low <= other.high + shift && other.low + shift <= one.high) continue;
    const remedy =
      second.kind === "transition" ? "Raise it." : "Leave a gap between the bands, or make their limits agree.";
    refuseLimit(
      second,
      `at ${brief(cycles * rate)} Hz no ${quantityOf(first)} keeps both this and ${nameOf(first)}. ${remedy}`,
    );
  }
}

/** Group delay is the slope of the phase. */
function checkSlope({ rate }: Mask, delay: Limit, phase: Limit): void {
  const grid = overlapOf(delay, phase);
  if (grid.length === 0) return;
  const [from, to] = [grid[0], grid[grid.length - 1]];
  const radians = 2 * Math.PI * (to - from);
  const meanDelay =
    sum(grid.slice(1).map((end, index) => delay.at((grid[index] + end) / 2).centre)) / (grid.length - 1);
  const lag = phase.at(from).centre - phase.at(to).centre;
  if (Math.abs(lag - meanDelay * radians) <= 2 * phase.at(from).allowed + delay.at(from).allowed * radians) return;
  refuseLimit(
    phase,
    `from ${brief(from * rate)} to ${brief(to * rate)} Hz it implies a delay of ${brief(lag / radians, 4)} samples, but ` +
      `${nameOf(delay)} asks for ${brief(meanDelay, 4)}. Give both the same samples.`,
  );
}

/** A real filter's gain is real at 0 Hz and at the Nyquist frequency. */
function checkRealEnds(mask: Mask, limit: Limit): void {
  for (const edge of [limit.from, limit.to].filter(
    (cycles) => cycles === 0 || (cycles === 0.5 && !limit.followsDelay),
  )) {
    const { centre, allowed } = limit.at(edge);
    const mayVanish = !ofKind(mask, "pass").some(
      (band) => band.from <= edge && edge <= band.to && rangeOf(band, edge).low > 0,
    );
    if (mayVanish || Math.abs(centre - Math.PI * Math.round(centre / Math.PI)) <= allowed) continue;
    refuseLimit(
      limit,
      `at ${edge * mask.rate} Hz a real filter's phase is 0° or 180°. Keep the band clear of that frequency.`,
    );
  }
}

/** Refuses a pass band that needs more than `maxGain` at a frequency where the form can give no more. */
export function checkReachable(mask: Mask, maxGain: (cycles: number) => number, reason: string): void {
  for (const limit of ofKind(mask, "pass")) {
    const cycles = linspace(limit.from, limit.to, 65).find(
      (at) => rangeOf(limit, at).low >= maxGain(at) && rangeOf(limit, at).low > 0,
    );
    if (cycles === undefined) continue;
    refuseLimit(
      limit,
      `it needs ${inDb(rangeOf(limit, cycles).low)} at ${brief(cycles * mask.rate)} Hz, but ${reason}`,
    );
  }
}
