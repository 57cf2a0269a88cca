/** Checks a finished filter against the mask, from its zeros and poles and not from the search's model. */
import { brief } from "../../check/wording.js";
import { linspace } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import type { Filter } from "../filter.js";
import { type Check, type Guide, inHertz, levelDb } from "../report.js";
import { groupDelayAt, isStable, transferAt } from "../response.js";
import { frequenciesAround } from "../verify/dense-response.js";
import type { Limit, Mask } from "./mask.js";
import { type Peak, peaksWithin, type ResponseToCheck, worstError } from "./peaks.js";
import { nameOf } from "./validate.js";

export interface MaskCheck {
  checks: Check[];
  /** The largest fraction of its tolerance that any limit uses. */
  worst: number;
  /** A sentence for each limit that is missed, the worst first. */
  misses: string[];
}

/** Keeps a hopeless design's figures finite, so that it can be saved. */
const MAX_REPORTED_ERROR = 1e12;

function responseToCheck(filter: Filter, limit: Limit, chosenDelay: number): ResponseToCheck {
  const poles = filter.kind === "iir" ? filter.poles : [];
  const roots = filter.kind === "iir" && limit.kind === "delay" ? [...poles, ...filter.zeros] : poles;
  return {
    order: filter.kind === "iir" ? poles.length : filter.taps.length,
    chosenDelay,
    resonances: frequenciesAround(roots),
    respond({ cycles }) {
      if (limit.kind === "delay") return { re: 0, im: 0, delay: groupDelayAt(filter, cycles) };
      const { re, im } = transferAt(filter, cycles);
      return { re, im, delay: 0 };
    },
  };
}

export function checkMask(mask: Mask, filter: Filter, chosenDelay = 0): MaskCheck {
  const rows = mask.limits
    .flatMap((limit) => {
      const peaks = peaksWithin(limit, mask, responseToCheck(filter, limit, chosenDelay));
      const isOpen = limit.at(limit.from).allowed === Infinity;
      return isOpen ? [] : [{ limit, peak: peaks.reduce((top, peak) => (peak.error > top.error ? peak : top)) }];
    })
    .map(({ limit, peak }) => ({
      error: Math.min(MAX_REPORTED_ERROR, peak.error),
      ...describe(mask, limit, peak, chosenDelay),
    }));
  const checks = rows.map(({ what, asked, reached, error }) => ({
    what,
    asked,
    reached,
    value: error,
    limit: 1,
    met: error <= 1,
  }));
  const misses = rows.filter(({ error }) => error > 1).sort((a, b) => b.error - a.error);
  const roots = rootChecks(mask, filter);
  const broken = roots.filter(({ met }) => !met);
  return {
    checks: [...checks, ...roots],
    worst: broken.length > 0 ? MAX_REPORTED_ERROR : worstError(rows),
    misses: [
      ...broken.map(({ what, reached }) => `round-off left the ${what} at ${reached}`),
      ...misses.map(({ miss }) => miss),
    ],
  };
}

/** The limits on radius that were given, and stability if it is lost. */
function rootChecks({ poleRadius, zeroRadius }: Mask, filter: Filter): Check[] {
  if (filter.kind === "fir") return [];
  const check = (what: string, roots: readonly C.Complex[], limit: number, isSound = true): Check => {
    const value = Math.max(0, ...roots.map(C.abs));
    return { what, asked: `at most ${limit}`, reached: brief(value, 7), value, limit, met: isSound && value <= limit };
  };
  const poles = check("pole radius", filter.poles, poleRadius ?? 1, isStable(filter));
  return [
    ...(poleRadius === undefined && poles.met ? [] : [poles]),
    ...(zeroRadius === undefined ? [] : [check("zero radius", filter.zeros, zeroRadius)]),
  ];
}

interface Wording {
  what: string;
  asked: string;
  reached: string;
  miss: string;
}

const decibels = (gain: number): string => brief(Number(levelDb(Math.max(0, gain)).toFixed(9)), 5);

/** What is asked and reached where the limit is tightest. */
function describe({ rate }: Mask, limit: Limit, { point, offset }: Peak, chosenDelay: number): Wording {
  const { kind } = limit;
  const { centre, allowed, cycles } = point;
  const where = `at ${brief(Number(cycles.toFixed(7)) * rate, 5)} Hz`;
  const worded = (asked: string, reached: string, excess: string): Wording => ({
    what: `${kind}, ${inHertz(limit.from * rate, limit.to * rate)}`,
    asked,
    reached: `${reached} ${where}`,
    miss: `${nameOf(limit)} is missed by ${excess} ${where}, where it reaches ${reached}`,
  });
  if (kind === "delay" || kind === "phase") {
    const [scale, unit] = kind === "delay" ? [1, " samples"] : [180 / Math.PI, "°"];
    const size = (value: number): string => brief(value * scale, 4);
    const middle = kind === "delay" ? `${brief(centre + (limit.followsDelay ? chosenDelay : 0))} ` : "";
    const away = Math.abs(offset);
    return worded(`${middle}± ${size(allowed)}${unit}`, `± ${size(away)}`, size(away - allowed) + unit);
  }
  const gain = centre + offset;
  const { low, high } = limit.range?.(cycles) ?? { low: 0, high: centre + allowed };
  const excess = `${brief(Math.abs(levelDb(gain) - levelDb(gain < low ? low : high)), 3)} dB`;
  const asked = kind === "pass" ? `${decibels(low)} to ${decibels(high)} dB` : `at most ${decibels(high)} dB`;
  return worded(asked, `${decibels(gain)} dB`, excess);
}

/** The mask's lines, for a plot. */
export function maskGuides({ limits, rate }: Mask, chosenDelay = 0): Guide[] {
  return limits.flatMap((limit) => {
    const { kind, from, to, at } = limit;
    if (kind === "phase" || kind === "transition" || at(from).allowed === Infinity) return [];
    const fine = linspace(from, to, 33);
    const grid = fine.every(
      (cycles) => at(cycles).centre === at(from).centre && at(cycles).allowed === at(from).allowed,
    )
      ? [from, to]
      : fine;
    return (kind === "stop" ? [1] : [1, -1]).map((side): Guide => {
      const edges = grid.map(
        (cycles) => limit.range?.(cycles)[side > 0 ? "high" : "low"] ?? at(cycles).centre + side * at(cycles).allowed,
      );
      const value = edges.map((edge) =>
        kind === "delay" ? edge + (limit.followsDelay ? chosenDelay : 0) : levelDb(Math.max(0, edge)),
      );
      return {
        on: kind === "delay" ? "groupDelay" : "gainDb",
        role: "limit",
        frequency: grid.map((cycles) => cycles * rate),
        value,
      };
    });
  });
}
