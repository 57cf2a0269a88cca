/** A search that can be stopped at any step, and two ways to run one. */
import { RunError } from "../../check/error.js";
import type { DesignControl } from "../report.js";
import { ofKind } from "./mask.js";
import { buildReported, percent, type ReportedFilter } from "./outcome.js";
import { singleRemedies } from "./relax.js";
import type { Steps } from "./search.js";
import { type Found, type Plan, searchPlan } from "./sizes.js";

export interface Job {
  steps: Steps<void>;
  /** The best so far, in a line. Undefined until there is a design. */
  progress(): string | undefined;
  conclude(finished: boolean): ReportedFilter;
}

/** In seconds. */
export const DEFAULT_TIME_LIMIT = 120;

export const describeProgress = (size: string, worst: number): string =>
  `${size}: best margin so far ${percent(1 - worst)}`;

/** The design in floating point. */
export class MaskJob implements Job {
  readonly steps = this.#search();
  #best: Found | undefined;
  #remedies: string[] = [];

  constructor(readonly plan: Plan) {}

  *#search(): Steps<void> {
    const keep = (found: Found | undefined): void => {
      this.#best = found ?? this.#best;
    };
    keep(yield* searchPlan(this.plan, keep));
    if (this.best.design.worst > 1) this.#remedies = yield* singleRemedies(this.plan.mask, this.best.design);
  }

  get best(): Found {
    if (this.#best) return this.#best;
    throw new RunError("no usable start was found for this mask. Lower the orders, or widen the transitions.");
  }

  /** What would meet a mask that this design misses. */
  get remedy(): string {
    const { mask, sizes } = this.plan;
    const { label } = this.best.form;
    const others = [
      ...(Array.isArray(sizes) ? [] : ["raise the size or leave it out"]),
      ...(ofKind(mask, "delay").some(({ followsDelay }) => !followsDelay) ? ["leave out the delay's samples"] : []),
      ...(mask.poleRadius === undefined ? [] : ["raise poleRadius"]),
      "widen the transitions",
    ].join(", or ");
    if (this.#remedies.length === 0)
      return `This is the nearest found (${label}). Relax the limits to these figures, or ${others}.`;
    return `At this size (${label}) it can be met with ${this.#remedies.join(", or with ")}. Otherwise ${others}.`;
  }

  progress(): string | undefined {
    return this.#best && describeProgress(this.#best.form.label, this.#best.design.worst);
  }

  conclude(finished: boolean): ReportedFilter {
    return buildReported(this.plan.mask, this.best, finished, this.remedy);
  }
}

/** The longest that a search holds its thread, give or take one step. */
const SLICE_MS = 20;

/** Works for one slice of time, and gives the design if the job is over. No job is stopped before it has a design. */
function advance(job: Job, isStopped: () => boolean, { onProgress }: DesignControl): ReportedFilter | undefined {
  for (const due = Date.now() + SLICE_MS; Date.now() < due; ) {
    if (isStopped() && job.progress() !== undefined) return job.conclude(false);
    if (job.steps.next().done) return job.conclude(true);
  }
  const line = job.progress();
  if (line !== undefined) onProgress?.(line);
  return undefined;
}

export function runBlocking(job: Job, control: DesignControl): ReportedFilter {
  const deadline = Date.now() + 1000 * DEFAULT_TIME_LIMIT;
  for (;;) {
    const filter = advance(job, () => Date.now() > deadline, control);
    if (filter) return filter;
  }
}

export interface Stopping {
  /** Stops the search, which then gives the best design so far, marked as unfinished. */
  readonly signal?: { readonly aborted: boolean } | undefined;
  /** The same, after this many seconds. Default: 120. */
  readonly timeLimit?: number | undefined;
}

export async function runInSlices(job: Job, options: DesignControl & Stopping): Promise<ReportedFilter> {
  const deadline = Date.now() + 1000 * (options.timeLimit ?? DEFAULT_TIME_LIMIT);
  for (;;) {
    const filter = advance(job, () => options.signal?.aborted === true || Date.now() > deadline, options);
    if (filter) return filter;
    await new Promise((resume) => setTimeout(resume, 0));
  }
}
