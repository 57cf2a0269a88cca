/** For a mask that was missed: how far one kind of limit must give way for the rest to be met at the same size. */
import { brief } from "../../check/wording.js";
import { toDb } from "../../math/scalar.js";
import { type Limit, type Mask, ofKind } from "./mask.js";
import { improved, type Rated, refined, type Steps } from "./search.js";

const KINDS = ["delay", "phase", "stop", "pass", "transition"] as const;
const BISECTIONS = 6;
const STEPS = 25;
/** A factor is quoted this much larger than was needed, so that a fresh search meets it too. */
const ROOM = 1.01;

function relaxed(mask: Mask, kind: Limit["kind"], factor: number): Mask {
  const widen = (limit: Limit): Limit => {
    if (limit.kind !== kind) return limit;
    return {
      ...limit,
      at(cycles) {
        const window = limit.at(cycles);
        return { ...window, allowed: window.allowed * factor };
      },
    };
  };
  return { ...mask, limits: mask.limits.map(widen) };
}

/** Beyond this factor the limit would mean nothing. */
function mostFactor(mask: Mask, kind: Limit["kind"]): number {
  const loosest = { delay: 100, phase: 1, stop: mask.peak / 3, pass: mask.peak / 4, transition: 100 * mask.peak }[kind];
  return Math.min(...ofKind(mask, kind).map(({ from, at }) => loosest / at(from).allowed));
}

/** Undefined if giving way does not help. */
function* leastFactor(mask: Mask, kind: Limit["kind"], design: Rated): Steps<number | undefined> {
  let [low, high] = [1, Math.min(mostFactor(mask, kind), design.worst ** 12)];
  if (!(high > 1 && ofKind(mask, kind).length > 0)) return undefined;
  let best = yield* improved(relaxed(mask, kind, high), design, 2 * STEPS, 1e-4);
  if (best.worst > 1) return undefined;
  for (let round = 0; round < BISECTIONS; round++) {
    const middle = Math.sqrt(low * high);
    const trial = yield* improved(relaxed(mask, kind, middle), best, STEPS, 1e-4);
    if (trial.worst <= 1) [high, best] = [middle, trial];
    else low = middle;
  }
  // The coarse grid flatters a design, so the factor grows until the dense check passes.
  for (let round = 0; round < 4; round++) {
    best = yield* refined(relaxed(mask, kind, high), best);
    if (best.worst <= 1) return high * ROOM;
    high *= best.worst ** (3 * 2 ** round);
  }
  return undefined;
}

function inWords(mask: Mask, kind: Limit["kind"], factor: number): string {
  const windows = ofKind(mask, kind).map(({ from, at }) => at(from));
  const listed = (scale: number): string =>
    windows.map(({ allowed }) => brief(scale * factor * allowed, 3)).join(" and ");
  if (kind === "delay") return `a delay tolerance of ${listed(1)}`;
  if (kind === "phase") return `a phase tolerance of ${listed(180 / Math.PI)}°`;
  if (kind === "stop") return `${brief(toDb(factor), 3)} dB less attenuation`;
  if (kind === "pass") return `${brief(factor, 3)} times the pass-band ripple`;
  return `a transitionMaxDb of ${brief(toDb(windows[0].centre + factor * windows[0].allowed), 3)}`;
}

/** Changes of which any one is enough, each confirmed by a design. */
export function* singleRemedies(mask: Mask, design: Rated): Steps<string[]> {
  const remedies: string[] = [];
  for (const kind of KINDS) {
    const factor = yield* leastFactor(mask, kind, design);
    if (factor) remedies.push(inWords(mask, kind, factor));
  }
  return remedies;
}
