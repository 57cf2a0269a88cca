/** The search for one size of one form: starts, descents on a coarse grid, and a grid that is refined until it is true. */
import { Descent, type Iterate, iterateAt } from "../../math/optimise/sequential.js";
import { seededRandom } from "../../math/random.js";
import type { Candidate, Form } from "./form.js";
import type { Mask } from "./mask.js";
import { type Peak, peaksOf, worstOf } from "./peaks.js";
import { MaskProgram, type Probe, probesOver } from "./program.js";

/** Work that pauses often, so that it can be timed, stopped, and share its thread. */
export type Steps<Result> = Generator<undefined, Result, undefined>;

/** A candidate, with its worst error. 1 or less meets the mask. */
export interface Rated extends Candidate {
  worst: number;
  /** Its squared error, where that alone tells designs apart. */
  cost?: number;
}

/** Hears of designs as they are found. Their worst error is from the coarse grid unless they are `isChecked`. */
export type Offer = (design: Rated, isChecked: boolean) => void;

export interface Effort {
  /** Each round tries a few starts and follows up the best. */
  rounds: number;
  /** Ends the search as soon as the mask is met, or looks out of reach. */
  isProbing?: boolean;
  seed: number;
}

const STARTS_PER_ROUND = 4;
const STEPS = { trial: 25, followUp: 60, refinement: 60 };
const MAX_FOLLOW_UPS = 12;
const MAX_REFINEMENTS = 12;
/** The squared error is minimised with the worst error held to this, which leaves the dense check some room. */
const CEILING = 1 - 1e-5;

export function* descend(
  program: MaskProgram,
  start: Iterate,
  steps: number,
  tolerance: number,
  damping?: number,
): Steps<Iterate> {
  const descent = new Descent(program, start, damping);
  for (let step = 0; step < steps && descent.step(tolerance); step++) yield;
  return descent.current;
}

export function densePeaks(mask: Mask, { model, x }: Candidate): Peak[] | undefined {
  const response = model.responseTo(x);
  const chosenDelay = x.at(model.size) ?? 0;
  return response && peaksOf(mask, { order: model.order, respond: (tone) => response(tone, "none"), chosenDelay });
}

/** One descent on the coarse grid. */
export function* improved(mask: Mask, candidate: Candidate, steps: number, tolerance: number): Steps<Rated> {
  const ceiling = mask.isOpen ? { error: CEILING, penalty: mask.peak ** 2 } : undefined;
  const program = new MaskProgram(mask, candidate.model, probesOver(mask, candidate.model.order, 1), { ceiling });
  const start = iterateAt(program, candidate.x);
  if (!start) return { ...candidate, worst: Infinity };
  const { x, worst, merit } = yield* descend(program, start, steps, tolerance);
  return { ...candidate, x, worst, cost: mask.isOpen ? merit : 0 };
}

/** Descends, and regroups the roots, for as long as that gains enough to matter. */
function* followedUp(mask: Mask, start: Rated, { isProbing }: Effort, offer: Offer): Steps<Rated> {
  let best = start;
  for (let round = 0; round < MAX_FOLLOW_UPS && !(isProbing && best.worst < 0.9); round++) {
    const next = yield* improved(mask, best.regroup?.(best.x) ?? best, STEPS.followUp, 1e-6);
    const gain = Math.log(best.worst / next.worst);
    if (gain > 0) best = next;
    offer(best, false);
    const isHopeless = gain * (MAX_FOLLOW_UPS - round) < Math.log(best.worst);
    if (!(gain > 0.005) || isHopeless) break;
  }
  return best;
}

/** Adds to the grid the peaks that it missed, and descends again, until the dense check agrees with it. */
export function* refined(mask: Mask, candidate: Candidate, lowersCost = false): Steps<Rated> {
  const probes: Probe[] = probesOver(mask, candidate.model.order, lowersCost ? 3 : 1);
  let best: Rated = { ...candidate, worst: worstOf(densePeaks(mask, candidate) ?? [{ error: Infinity }]) };
  let { x } = candidate;
  for (let round = 0; round < MAX_REFINEMENTS; round++) {
    const cost = iterateAt(new MaskProgram(mask, candidate.model, probes), x)?.cost ?? 0;
    const ceiling = lowersCost ? { error: CEILING, penalty: 100 * cost } : undefined;
    const program = new MaskProgram(mask, candidate.model, probes, { ceiling });
    const start = iterateAt(program, x);
    if (!start) break;
    const reached = yield* descend(program, start, STEPS.refinement * (lowersCost ? 3 : 1), 1e-7, 1);
    x = reached.x;
    const peaks = densePeaks(mask, { ...candidate, x }) ?? [];
    const worst = worstOf(peaks);
    if (lowersCost ? worst <= 1 : worst < best.worst) best = { ...candidate, x, worst };
    const isClose = worst > 1 === reached.worst > 1 && worst < reached.worst * 1.001;
    if (lowersCost ? worst <= 1 : isClose) break;
    probes.push(...peaks.filter(({ error }) => error > reached.worst).map(({ probe }) => probe));
  }
  return best;
}

const byWorst = (a: Rated, b: Rated): number => (a.cost ?? 0) - (b.cost ?? 0) || a.worst - b.worst || 0;

/** The design with the least worst error that was found. The same arguments always give the same one. */
export function* searchForm(mask: Mask, form: Form, effort: Effort, offer: Offer): Steps<Rated | undefined> {
  const random = seededRandom(effort.seed);
  const [rounds, starts] = form.isConvex ? [1, 1] : [effort.rounds, STARTS_PER_ROUND];
  let best: Rated | undefined;
  for (let round = 0; round < rounds && !(best && best.worst <= 1); round++) {
    const trials: Rated[] = [];
    for (let attempt = round * starts; attempt < (round + 1) * starts; attempt++) {
      const start = form.start(attempt, random);
      const trial = start && (yield* improved(mask, start, STEPS.trial, 1e-4));
      if (!trial || trial.worst === Infinity) continue;
      trials.push(trial);
      offer(trial, false);
      if (effort.isProbing && trial.worst < 0.9) break;
    }
    if (trials.length === 0) continue;
    if (mask.isOpen) return trials.sort(byWorst)[0];
    const leader = yield* followedUp(mask, trials.sort(byWorst)[0], effort, offer);
    if (best && leader.worst > 0.99 * best.worst && leader.worst > 1) continue;
    const checked = effort.isProbing && leader.worst > 1 ? leader : yield* refined(mask, leader);
    if (!best || checked.worst < best.worst) best = checked;
    offer(best, true);
  }
  return best;
}

/** Widens the margin of a design that a probing search left early. */
export function* widened(mask: Mask, design: Rated, seed: number): Steps<Rated> {
  const leader = yield* followedUp(mask, design, { rounds: 1, seed }, () => {});
  return [design, yield* refined(mask, leader)].sort(byWorst)[0];
}

/** The last stage: the squared error if that is the aim, and then the structure's own coefficients. */
export function* finished(mask: Mask, form: Form, design: Rated): Steps<Rated> {
  const lowersCost = mask.minimise === "squared-error" && design.worst <= 1;
  const best = lowersCost ? yield* refined(mask, design, true) : design;
  return form.endsRecast && best.recast ? yield* refined(mask, best.recast(best.x), lowersCost) : best;
}
