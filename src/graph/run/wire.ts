import { vectorsKernel } from "../../kernel/wasm/vectors.js";
import { addressOf, type Planar, type Workspace } from "../../kernel/wasm/workspace.js";
import { gcd } from "../../math/scalar.js";
import type { Processor, Signal, SignalFormat } from "../node.js";

/**
 * The rate at which frames come, relative to the graph's input. Wires with the same clock always carry equally many.
 */
export interface Clock {
  /** Its rate is `up / down` of the graph's. */
  readonly up: number;
  readonly down: number;
  readonly rate: number | undefined;
  /** The most frames in one block. */
  readonly capacity: number;
  /** The most frames by which a wire on this clock can be ahead of its nominal rate. */
  readonly burst: number;
  /** How many frames a wire on this clock has carried once the graph has taken `graphFrames`. */
  countAfter(graphFrames: number): number;
}

export function inputClock(rate: number | undefined, capacity: number): Clock {
  return { up: 1, down: 1, rate, capacity, burst: 0, countAfter: (graphFrames) => graphFrames };
}

export function resampledClock(clock: Clock, { up, down, rate }: NonNullable<Processor["resample"]>): Clock {
  const common = gcd(clock.up * up, clock.down * down);
  return {
    up: (clock.up * up) / common,
    down: (clock.down * down) / common,
    rate: rate ?? (clock.rate === undefined ? undefined : (clock.rate * up) / down),
    capacity: Math.ceil((clock.capacity * up) / down),
    burst: Math.ceil((clock.burst * up) / down) + 1,
    countAfter: (graphFrames) => Math.ceil((clock.countAfter(graphFrames) * up) / down),
  };
}

export const isSameRate = (a: Clock, b: Clock): boolean => a.up === b.up && a.down === b.down;

/** The buffer between nodes, with its format. */
export class Wire implements Signal {
  readonly address: number;
  readonly stride: number;
  readonly channels: Float64Array[];
  frames = 0;
  isFinite = false;
  isUnread = false;
  time: Float64Array | undefined = undefined;
  /** The latency in this wire's own frames. It is fractional after some rate changes. */
  latency = 0;

  constructor(
    workspace: Workspace,
    readonly clock: Clock,
    channelCount: number,
    readonly names: readonly string[] | undefined,
  ) {
    const { address, stride, channels } = workspace.planar(channelCount, clock.capacity);
    this.address = address;
    this.stride = stride;
    this.channels = channels;
  }

  get format(): SignalFormat {
    const { rate, up, down } = this.clock;
    return { channels: this.channels.length, names: this.names, rate, ratio: up / down, latency: this.latency };
  }

  /**
   * How many frames the wire has yet to carry when the input ends after `graphFrames`, and how many frames of padding
   * push them out.
   */
  tailAfter(graphFrames: number): { frames: number; padding: number } {
    const { up, down, burst, countAfter } = this.clock;
    const due = Math.ceil((graphFrames * up) / down) + wholeFrames(this.latency);
    const frames = Math.max(0, due - countAfter(graphFrames));
    return { frames, padding: frames === 0 ? 0 : Math.ceil(((frames + burst) * down) / up) };
  }

  /** Another wire of this format. */
  twin(workspace: Workspace, clock = this.clock): Wire {
    const wire = new Wire(workspace, clock, this.channels.length, this.names);
    wire.latency = this.latency;
    return wire;
  }
}

/** Rounds a number of frames down, except where it is a whole number less a rounding error. */
export const wholeFrames = (frames: number): number => Math.floor(frames + 1e-6);

export type CopyFrames = (source: Planar, from: number, target: Planar, to: number, frames: number) => void;

/** Copies a range of frames in every channel. Within one signal it can only move them towards the start. */
export function frameCopier(workspace: Workspace): CopyFrames {
  const vectors = workspace.instance(vectorsKernel);
  return (source, from, target, to, frames) => {
    for (let channel = 0; channel < source.channels.length; channel++) {
      vectors.copy(frames, addressOf(target, channel, to), addressOf(source, channel, from));
    }
  };
}
