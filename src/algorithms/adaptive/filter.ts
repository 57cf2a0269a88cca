import type { ChannelState } from "../../kernel/buffers/channel-state.js";
import type { Planar, Region } from "../../kernel/wasm/workspace.js";

/** One block as every channel's adaptive filter sees it. All of it is finite. */
export interface AdaptiveBlock {
  primary: Planar;
  reference: Planar;
  error: Planar;
  estimate: Planar;
  /** The regularisation for each frame: the power per tap below which the reference moves the weights little. */
  floors: Region;
  /** The primary channel that is being filtered. */
  channel: number;
  /** The first of the reference channels that go with it. */
  referenceChannel: number;
}

/** Learns to estimate one primary channel from its reference. */
export interface AdaptiveFilter {
  /** Writes the estimate and the error, each from before that sample's update. */
  run(block: AdaptiveBlock, from: number, to: number, adapts: boolean): void;
  /** Forgets all that it has learned. `floor` is the present regularisation, which gives the signal's scale. */
  restart(floor: number): void;
  /** Live views of the arrays that a snapshot must hold. */
  state(): ChannelState;
  /** The FIR that it has arrived at, newest sample first. */
  weights(): number[];
  /** Other coefficients worth showing, by name. */
  details?(): Record<string, number[]>;
}

export function clearState(state: ChannelState): void {
  for (const values of Object.values(state)) values.fill(0);
}

/** Moves `values` up by one place, leaving the first to be overwritten. */
export function shift(values: Float64Array, length = values.length): void {
  for (let index = length - 1; index > 0; index--) values[index] = values[index - 1];
}

/**
 * An error below this counts as 0. With a silent primary, the weights would otherwise decay into slow subnormal
 * numbers.
 */
export const MIN_ERROR = 1e-100;

/** A least-squares filter's energies start at this fraction of the first samples' power. */
const START_FRACTION = 0.01;
/** A primary further above the reference than this is taken to be in other units. */
const MAX_START_GAIN = 100;

/**
 * Writes to `energies[0]` an energy to start from at this frame. From energies of 0, a first reference sample near 0
 * would explain the primary by a huge weight.
 */
export function findStartEnergy(block: AdaptiveBlock, frame: number, energies: Float64Array): void {
  const reference = Math.abs(block.reference.channels[block.referenceChannel][frame]);
  const primary = Math.abs(block.primary.channels[block.channel][frame]);
  const size = Math.max(reference, Math.min(primary, MAX_START_GAIN * reference));
  energies[0] = START_FRACTION * size * size;
}

export const flushTiny = (error: number): number => (Math.abs(error) < MIN_ERROR ? 0 : error);
