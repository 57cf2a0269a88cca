/** For a mask that was missed: how far one kind of limit must be relaxed for the rest to be met at the same size. */
import { brief } from "../../check/wording.js";
import { toDb } from "../../math/scalar.js";
import { type Limit, type Mask, ofKind } from "./mask.js";
import { descendCoarse, refineGrid, type ScoredDesign, type Steps } from "./search.js";

const KINDS = ["delay", "phase", "stop", "pass", "transition"] as const;
const BISECTIONS = 6;
const STEPS = 25;
/** A factor is quoted this much larger than was needed, so that a fresh search meets it too. */
const SAFETY_FACTOR = 1.01;

function relaxed(mask: Mask, kind: Limit["kind"], factor: number): Mask {
  const widen = (limit: Limit): Limit => {
    if (limit.kind !== kind) return limit;
    return {
      ...limit,
      at(cycles) {
        const tolerance = limit.at(cycles);
        return { ...tolerance, allowed: tolerance.allowed * factor };
      },
    };
  };
  return { ...mask, limits: mask.limits.map(widen) };
}

/** Beyond this factor the limit would mean nothing. */
function maxFactor(mask: Mask, kind: Limit["kind"]): number {
  const loosest = { delay: 100, phase: 1, stop: mask.peak / 3, pass: mask.peak / 4, transition: 100 * mask.peak }[kind];
  return Math.min(...ofKind(mask, kind).map(({ from, at }) => loosest / at(from).allowed));
}

/** The smallest factor on one kind's tolerances with which the mask is met, by bisection. Undefined if none helps. */
function* findMinFactor(mask: Mask, kind: Limit["kind"], design: ScoredDesign): Steps<number | undefined> {
  let [low, high] = [1, Math.min(maxFactor(mask, kind), design.worst ** 12)];
  if (!(high > 1 && ofKind(mask, kind).length > 0)) return undefined;
  let best = yield* descendCoarse(relaxed(mask, kind, high), design, 2 * STEPS, 1e-4);
  if (best.worst > 1) return undefined;
  for (let round = 0; round < BISECTIONS; round++) {
    const middle = Math.sqrt(low * high);
    const trial = yield* descendCoarse(relaxed(mask, kind, middle), best, STEPS, 1e-4);
    if (trial.worst <= 1) [high, best] = [middle, trial];
    else low = middle;
  }
  // The coarse grid underestimates the error, so the factor grows until the dense check passes.
  for (let round = 0; round < 4; round++) {
    best = yield* refineGrid(relaxed(mask, kind, high), best);
    if (best.worst <= 1) return high * SAFETY_FACTOR;
    high *= best.worst ** (3 * 2 ** round);
  }
  return undefined;
}

function inWords(mask: Mask, kind: Limit["kind"], factor: number): string {
  const tolerances = ofKind(mask, kind).map(({ from, at }) => at(from));
  const listed = (scale: number): string =>
    tolerances.map(({ allowed }) => brief(scale * factor * allowed, 3)).join(" and ");
  if (kind === "delay") return `a delay tolerance of ${listed(1)}`;
  if (kind === "phase") return `a phase tolerance of ${listed(180 / Math.PI)}°`;
  if (kind === "stop") return `${brief(toDb(factor), 3)} dB less attenuation`;
  if (kind === "pass") return `${brief(factor, 3)} times the pass-band ripple`;
  return `a transitionMaxDb of ${brief(toDb(tolerances[0].centre + factor * tolerances[0].allowed), 3)}`;
}

/** Changes of which any one is enough, each confirmed by a design. */
export function* singleRemedies(mask: Mask, design: ScoredDesign): Steps<string[]> {
  const remedies: string[] = [];
  for (const kind of KINDS) {
    const factor = yield* findMinFactor(mask, kind, design);
    if (factor) remedies.push(inWords(mask, kind, factor));
  }
  return remedies;
}
