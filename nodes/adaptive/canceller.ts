import type { AdaptiveBlock, AdaptiveFilter } from "../../src/algorithms/adaptive/filter.js";
import { refuse } from "../../src/check/error.js";
import { plural } from "../../src/check/wording.js";
import { SampleHold } from "../../src/graph/missing.js";
import type { NodeContext, NodeState, Ports, Processor, Signal } from "../../src/graph/node.js";
import { type ChannelState, joinParts, loadParts, partsFit } from "../../src/kernel/buffers/channel-state.js";
import { DelayLine } from "../../src/kernel/buffers/delay-line.js";
import type { Counter } from "../../src/kernel/runner.js";
import type { Planar } from "../../src/kernel/wasm/workspace.js";
import { times } from "../../src/math/arrays.js";
import { ErleMeter, Regularisation } from "./meters.js";

export interface CancellerPlan {
  taps: number;
  frozen: boolean;
  floor?: number | undefined;
  /** Without a `floor`, it is this fraction of the reference's highest power so far. */
  floorFraction: number;
  /** See `Regularisation`. */
  heedsOnsets?: boolean;
  create(): AdaptiveFilter;
  /** The channels that one filter takes from each input. Default: one of each. */
  widths?: { primary: number; reference: number };
  /** If given, there is one input, `in`, and the reference is that input this many samples earlier. */
  selfDelay?: number;
}

/** An estimate this many times the primary's highest sample has diverged. */
const MAX_OVERSHOOT = 100;
/** Learning pauses this long for each missing reference sample, and at most until it has left the taps. */
const PAUSE_PER_GAP = 32;

/** One channel's filter, with the meters and guards around it. */
class AdaptiveChannel {
  readonly regularisation: Regularisation;
  readonly erle = new ErleMeter();
  readonly pause = new Float64Array(1);
  readonly primaryPeak = new Float64Array(1);
  readonly lastErrors: Float64Array;

  constructor(
    readonly filter: AdaptiveFilter,
    { floor, floorFraction, heedsOnsets }: CancellerPlan,
    width: number,
  ) {
    this.regularisation = new Regularisation(floor, floorFraction, heedsOnsets);
    this.lastErrors = new Float64Array(width);
  }

  get monitorState(): ChannelState {
    const { pause, primaryPeak, lastErrors } = this;
    return { level: this.regularisation.state, removal: this.erle.state, pause, primaryPeak, lastErrors };
  }
}

/** Runs an adaptive filter on each channel, and shields it from gaps, silence and its own divergence. */
export class Canceller implements Processor {
  readonly #plan: CancellerPlan;
  readonly #context: NodeContext;
  readonly #primaryWidth: number;
  readonly #referenceWidth: number;
  readonly #referenceChannels: number;
  readonly #channels: AdaptiveChannel[];
  readonly #goodPrimary: SampleHold;
  readonly #goodReference: SampleHold;
  readonly #past: { line: DelayLine; samples: Planar } | undefined;
  readonly #block: AdaptiveBlock;
  /** For each frame of the present channel, 1 if the filter may learn. */
  readonly #learns: Uint8Array;
  readonly #restarts: Counter;

  constructor(context: NodeContext, plan: CancellerPlan) {
    const { workspace, channels, capacity } = context;
    const { widths = { primary: 1, reference: 1 }, selfDelay } = plan;
    this.#plan = plan;
    this.#context = context;
    this.#primaryWidth = widths.primary;
    this.#referenceWidth = widths.reference;
    this.#referenceChannels = context.inputs.reference?.channels ?? channels;
    if (this.#referenceChannels !== widths.reference && this.#referenceChannels !== channels) {
      refuse(
        ["from", "reference"],
        `it has ${plural(this.#referenceChannels, "channel")}. Give ${widths.reference} to share, or ${channels} as the ` +
          "primary has. For several references at once, use combiner.",
      );
    }
    this.#channels = times(channels / widths.primary, () => new AdaptiveChannel(plan.create(), plan, widths.primary));
    this.#goodPrimary = new SampleHold(context);
    this.#goodReference = new SampleHold(context, "hold", this.#referenceChannels);
    if (selfDelay) {
      const line = new DelayLine(workspace, channels, selfDelay, capacity);
      this.#past = { line, samples: workspace.planar(channels, capacity) };
    }
    const unset = workspace.planar(1, 1);
    const signals = { primary: unset, reference: unset, error: unset, estimate: unset };
    this.#block = { ...signals, floors: workspace.allocate(capacity), channel: 0, referenceChannel: 0 };
    this.#learns = new Uint8Array(capacity);
    this.#restarts = context.counter("restarts");
  }

  process(inputs: Ports<string>, outputs: Ports<string>, frames: number): void {
    const block = this.#block;
    const past = this.#past;
    const primary = past ? inputs.in : inputs.primary;
    const reference = past ? inputs.in : inputs.reference;
    block.primary = this.#goodPrimary.fill(primary, frames);
    past?.line.process(block.primary, past.samples, frames);
    block.reference = past ? past.samples : this.#goodReference.fill(reference, frames);
    block.error = outputs.error;
    block.estimate = outputs.estimate;
    const hasGaps = block.primary !== primary || (!past && block.reference !== reference);

    for (let index = 0; index < this.#channels.length; index++) {
      const adaptive = this.#channels[index];
      block.channel = index * this.#primaryWidth;
      block.referenceChannel = this.#referenceChannels === this.#referenceWidth ? 0 : block.channel;
      const { channels } = block.reference;
      const signalFrom = adaptive.regularisation.follow(
        channels,
        block.referenceChannel,
        this.#referenceWidth,
        block.floors.values,
        frames,
        past ? block.primary.channels[block.channel] : channels[block.referenceChannel],
      );
      const learnsFrom = this.#plan.frozen ? frames : signalFrom;
      if (hasGaps || adaptive.pause[0] > 0) {
        this.#learns.fill(1, 0, frames).fill(0, 0, learnsFrom);
        this.#pauseAtGaps(adaptive, primary, reference, frames);
        this.#runAroundPauses(adaptive, frames);
      } else {
        this.#run(adaptive, 0, learnsFrom, false);
        this.#run(adaptive, learnsFrom, frames, true);
      }
      this.#holdErrors(adaptive, primary, hasGaps ? 0 : frames - 1, frames);
      adaptive.erle.add(block.primary.channels[block.channel], block.error.channels[block.channel], frames);
    }
  }

  snapshot(): NodeState {
    return {
      ...joinParts(this.#filterStates),
      ...joinParts(this.#channels.map(({ monitorState }) => monitorState)),
      lastPrimary: this.#goodPrimary.values,
      lastReference: this.#goodReference.values,
      ...(this.#past && { delayed: this.#past.line.save() }),
    };
  }

  restore(state: NodeState): void {
    // After an edit that changes the filter's shape, it learns afresh.
    if (partsFit(this.#filterStates, state)) loadParts(this.#filterStates, state);
    loadParts(
      this.#channels.map(({ monitorState }) => monitorState),
      state,
    );
    this.#goodPrimary.values.set(state.lastPrimary);
    this.#goodReference.values.set(state.lastReference);
    this.#past?.line.load(state.delayed);
  }

  update({ state }: { state: NodeState }): undefined {
    this.restore(state);
  }

  stats() {
    const details = this.#channels.map(({ filter }) => filter.details?.() ?? {});
    return {
      ...Object.fromEntries(Object.keys(details[0]).map((name) => [name, details.map((lists) => lists[name])])),
      weights: this.#channels.map(({ filter }) => filter.weights()),
      removedDb: this.#channels.map(({ erle }) => erle.decibels),
    };
  }

  get errorPowers(): number[] {
    return this.#channels.map(({ erle }) => erle.powerAfter);
  }

  get #filterStates(): ChannelState[] {
    return this.#channels.map(({ filter }) => filter.state());
  }

  #pauseAtGaps({ pause }: AdaptiveChannel, primary: Signal, reference: Signal, frames: number): void {
    const { channel, referenceChannel } = this.#block;
    const maxPause = this.#plan.taps + (this.#plan.selfDelay ?? 0);
    for (let frame = 0; frame < frames; frame++) {
      if (isGap(reference, referenceChannel, this.#referenceWidth, frame))
        pause[0] = Math.min(maxPause, pause[0] + PAUSE_PER_GAP);
      if (pause[0] > 0 || isGap(primary, channel, this.#primaryWidth, frame)) this.#learns[frame] = 0;
      if (pause[0] > 0) pause[0]--;
    }
  }

  #runAroundPauses(adaptive: AdaptiveChannel, frames: number): void {
    const learns = this.#learns;
    for (let from = 0, to = 0; from < frames; from = to) {
      while (to < frames && learns[to] === learns[from]) to++;
      this.#run(adaptive, from, to, learns[from] === 1);
    }
  }

  #run(adaptive: AdaptiveChannel, from: number, to: number, learns: boolean): void {
    while (from < to) {
      adaptive.filter.run(this.#block, from, to, learns);
      from = this.#firstDiverged(adaptive, from, to);
      if (from < to) this.#restart(adaptive, from++);
    }
  }

  #firstDiverged({ primaryPeak }: AdaptiveChannel, from: number, to: number): number {
    const { primary, estimate, channel } = this.#block;
    const primaries = primary.channels[channel];
    const estimates = estimate.channels[channel];
    // This is the imaginary part of a complex primary, or a real primary for a second time.
    const others = primary.channels[channel + this.#primaryWidth - 1];
    let peak = primaryPeak[0];
    let frame = from;
    for (; frame < to; frame++) {
      const size = (Math.abs(primaries[frame]) + Math.abs(others[frame])) / 2;
      if (size > peak) peak = size;
      if (!(Math.abs(estimates[frame]) <= MAX_OVERSHOOT * peak)) break;
    }
    primaryPeak[0] = peak;
    return frame;
  }

  #restart({ filter }: AdaptiveChannel, frame: number): void {
    const { primary, error, estimate, floors, channel: first } = this.#block;
    filter.restart(floors.values[frame]);
    for (let channel = first; channel < first + this.#primaryWidth; channel++) {
      estimate.channels[channel][frame] = 0;
      error.channels[channel][frame] = primary.channels[channel][frame];
    }
    this.#restarts.count++;
    this.#context.emit({ type: "diverged", channel: first }, frame);
  }

  /** Where the primary is missing the error is unknown, so the last one stands in. */
  #holdErrors({ lastErrors }: AdaptiveChannel, primary: Signal, from: number, to: number): void {
    const { error, channel } = this.#block;
    for (let frame = from; frame < to; frame++) {
      const isMissing = isGap(primary, channel, lastErrors.length, frame);
      for (let part = 0; part < lastErrors.length; part++) {
        if (isMissing) error.channels[channel + part][frame] = lastErrors[part];
        else lastErrors[part] = error.channels[channel + part][frame];
      }
    }
  }
}

function isGap({ channels }: Signal, first: number, count: number, frame: number): boolean {
  for (let channel = first; channel < first + count; channel++)
    if (!Number.isFinite(channels[channel][frame])) return true;
  return false;
}
