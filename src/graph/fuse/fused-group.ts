/** Neighbouring steps that can be run as one. They keep their own state, so they can take over again at any block. */
import { Workspace } from "../../kernel/wasm/workspace.js";
import type { Step } from "../plan/planner.js";
import { LatencyAligner } from "../run/latency-aligner.js";
import { Loop } from "../run/loop.js";
import type { NodeRuntime } from "../run/node-runtime.js";
import type { Wire } from "../run/wire.js";

/** Does the work of a stretch to the same bits. It gives false, having changed no state, for a block that it cannot do. */
export type FusedKernel = () => boolean;

export interface StretchPlan {
  steps: readonly Step[];
  /** Its wires that anything outside it reads. */
  exposed: readonly Wire[];
}

export type Fuse = (plan: StretchPlan, workspace: Workspace) => FusedKernel | undefined;

export function slotsOf(step: Step): readonly NodeRuntime[] {
  return step instanceof Loop
    ? [...step.delays, ...step.others]
    : step instanceof LatencyAligner
      ? step.aligners
      : [step];
}

export function inputsOf(step: Step): readonly Wire[] {
  if (step instanceof Loop) return step.entries.map(({ outside }) => outside);
  return step instanceof LatencyAligner ? step.inputs : Object.values(step.inputs);
}

export function outputsOf(step: Step): readonly Wire[] {
  if (step instanceof Loop) return step.exits.map(({ outside }) => outside);
  return step instanceof LatencyAligner ? step.outputs : Object.values(step.outputs);
}

export class FusedGroup {
  readonly runtimes: readonly NodeRuntime[];
  #workspace: Workspace | undefined;
  #shortcut: FusedKernel | undefined;
  /** Whether an edit may still be fading in. */
  #isSettling = false;

  constructor(
    readonly plan: StretchPlan,
    readonly fuse: Fuse,
    readonly parent: Workspace,
  ) {
    this.runtimes = plan.steps.flatMap(slotsOf);
  }

  /** Call whenever a node has a new voice. While a probe is open, every wire must be written. */
  prepare(isProbed: boolean): void {
    this.#workspace?.release();
    this.#workspace = new Workspace(this.parent);
    this.#shortcut = isProbed ? undefined : this.fuse(this.plan, this.#workspace);
    this.#isSettling = true;
  }

  run(): void {
    if (this.#isSettling) this.#isSettling = this.#hasFades();
    if (!this.#isSettling && this.#shortcut?.()) return;
    const { steps } = this.plan;
    for (let index = 0; index < steps.length; index++) steps[index].run();
  }

  #hasFades(): boolean {
    for (let index = 0; index < this.runtimes.length; index++)
      if (this.runtimes[index].instances.length > 1) return true;
    return false;
  }
}

/** What running the slots themselves would have counted. */
export function countFrames(runtimes: readonly NodeRuntime[], frames: number): void {
  for (let index = 0; index < runtimes.length; index++) runtimes[index].consumed += frames;
}
