/** A plan's steps in running order, with those that can be fused gathered into groups. */
import type { Workspace } from "../../kernel/wasm/workspace.js";
import type { Plan, Step } from "../plan/planner.js";
import { Loop } from "../run/loop.js";
import type { NodeRuntime } from "../run/node-runtime.js";
import type { Wire } from "../run/wire.js";
import { StepTimer, TIMED_EVERY } from "../timing.js";
import { fuseFeedback, isFlowable } from "./feedback.js";
import { fuseFilters, isChainable } from "./filters.js";
import { type Fuse, FusedGroup, inputsOf, outputsOf, runtimesOf } from "./fused-group.js";
import { fuseGains, scalingsOf } from "./gains.js";

/** Splits `steps` into runs, between each two neighbours for which `belong` is false. */
function runsOf(steps: readonly Step[], belong: (before: Step, after: Step) => boolean): Step[][] {
  const runs: Step[][] = [];
  for (const [index, step] of steps.entries()) {
    if (index > 0 && belong(steps[index - 1], step)) runs[runs.length - 1].push(step);
    else runs.push([step]);
  }
  return runs;
}

export class Schedule {
  readonly #steps: (Step | FusedGroup)[];
  readonly #timer: StepTimer;
  /** The outputs that only a probe could read. */
  readonly #unread: readonly Wire[];
  #blocks = 0;

  constructor({ steps, outputs }: Plan, workspace: Workspace) {
    const readers = new Map<Wire, (Step | "outside")[]>();
    const note = (wire: Wire, reader: Step | "outside"): void =>
      void readers.set(wire, [...(readers.get(wire) ?? []), reader]);
    for (const step of steps) for (const wire of inputsOf(step)) note(wire, step);
    for (const wire of outputs.values()) note(wire, "outside");
    this.#unread = steps.flatMap(outputsOf).filter((wire) => !readers.has(wire));
    const exposedBy = (run: readonly Step[]): Wire[] =>
      run
        .flatMap(outputsOf)
        .filter((wire) => readers.get(wire)?.some((reader) => reader === "outside" || !run.includes(reader)));
    const group = (run: Step[], fuse: Fuse): FusedGroup =>
      new FusedGroup({ steps: run, exposed: exposedBy(run) }, fuse, workspace);

    const flowTogether = (before: Step, after: Step): boolean =>
      isFlowable(before) && isFlowable(after) && outputsOf(before)[0].clock === outputsOf(after)[0].clock;
    const isSoleReader = (before: Step, after: Step): boolean =>
      inputsOf(after)[0] === outputsOf(before)[0] && readers.get(inputsOf(after)[0])?.length === 1;
    const chainTogether = (before: Step, after: Step): boolean =>
      (Boolean(scalingsOf(before) && scalingsOf(after)) || (isChainable(before) && isChainable(after))) &&
      isSoleReader(before, after);
    const chain = (run: Step[]): Step | FusedGroup =>
      run.length === 1 ? run[0] : group(run, isChainable(run[0]) ? fuseFilters : fuseGains);

    const loopRuns = runsOf(steps, flowTogether).filter((run) => run.some((step) => step instanceof Loop));
    const loopRunOf = new Map(loopRuns.flatMap((run) => run.map((step) => [step, run])));
    this.#steps = runsOf(steps, (before, after) =>
      loopRunOf.has(before) || loopRunOf.has(after)
        ? loopRunOf.get(before) === loopRunOf.get(after)
        : chainTogether(before, after),
    ).map((run) => (loopRunOf.has(run[0]) ? group(run, fuseFeedback) : chain(run)));
    this.#timer = new StepTimer(this.#steps.length);
    this.prepare(false);
  }

  /** To be called whenever a node has a new instance, or a probe opens or closes. */
  prepare(isProbed: boolean): void {
    for (const wire of this.#unread) wire.isUnread = !isProbed;
    for (const step of this.#steps) if (step instanceof FusedGroup) step.prepare(isProbed);
  }

  /** To be called before any node's state is read, or its instances are replaced. */
  release(): void {
    for (const step of this.#steps) if (step instanceof FusedGroup) step.release();
  }

  run(): void {
    const steps = this.#steps;
    const isTimed = this.#blocks === 0;
    this.#blocks = (this.#blocks + 1) % TIMED_EVERY;
    if (isTimed) this.#timer.start();
    for (let index = 0; index < steps.length; index++) {
      steps[index].run();
      if (isTimed) this.#timer.lap(index);
    }
  }

  /** Each node's fraction of the processing time. Nodes that are fused into one step get equal parts of its time. */
  loadFractions(): Map<NodeRuntime, number> {
    return new Map(
      this.#steps.flatMap((step, index) => {
        const runtimes = step instanceof FusedGroup ? step.runtimes : runtimesOf(step);
        const fraction = this.#timer.fractionOf(index) / runtimes.length;
        return runtimes.map((runtime) => [runtime, fraction] as const);
      }),
    );
  }
}
