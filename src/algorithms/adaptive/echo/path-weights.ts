import type { ChannelState } from "../../../kernel/buffers/channel-state.js";
import { type Vectors, vectorsKernel } from "../../../kernel/wasm/vectors.js";
import { SAMPLE_BYTES } from "../../../kernel/wasm/wat.js";
import type { Planar, Region, Workspace } from "../../../kernel/wasm/workspace.js";
import { sum, times } from "../../../math/arrays.js";
import type { RealTransform } from "../../spectrum/real-transform.js";
import { PARTITION } from "./kernel.js";
import { type EchoPlan, partitionCount } from "./plan.js";

/** Until it is known, the echo is taken to be as loud as the reference, and to fall by 60 dB in this time. */
const USUAL_REVERBERATION_SECONDS = 0.5;

/** The partitions of the main and the shadow filter as spectra, with the variance of each weight of the main one. */
export class PathWeights {
  /** The partitions of one reference. */
  readonly count: number;
  /** The share of the echo's energy that each is expected to have. */
  readonly shares: Region;
  /** The main filter's first partition for each reference as taps, oldest sample first. */
  readonly heads: Planar;
  readonly #plan: EchoPlan;
  readonly #transform: RealTransform;
  readonly #partitions: Region;
  readonly #scratch: Region;
  readonly #vectors: Vectors;
  /** The address of the factor that normalises an inverse transform. */
  readonly #shrink: number;
  /** The partition that was last constrained. */
  readonly #turn = new Float64Array(1);

  constructor(workspace: Workspace, plan: EchoPlan, transform: RealTransform) {
    const { partition: bins, references, rate } = plan;
    this.#plan = plan;
    this.#transform = transform;
    this.count = partitionCount(plan);
    // A filter that was made long is for a livelier room.
    const reverberation = Math.max(USUAL_REVERBERATION_SECONDS * rate, 1.5 * plan.taps);
    const decay = times(this.count, (part) => 1e-6 ** ((part * bins) / reverberation));
    const total = sum(decay);
    this.shares = workspace.hold(decay.map((share) => share / total));
    this.heads = workspace.planar(references, bins);
    this.#partitions = workspace.allocate(references * this.count * PARTITION.rows * bins);
    this.#scratch = workspace.allocate(2 * bins);
    this.#vectors = workspace.instance(vectorsKernel);
    this.#shrink = workspace.hold([1 / bins]).address;
    this.resetVariances();
  }

  get state(): ChannelState {
    const heads = this.heads.channels.map((head, reference) => [`head${reference}`, head]);
    return { ...Object.fromEntries(heads), partitions: this.#partitions.values, turn: this.#turn };
  }

  addressOf(reference: number, part: number): number {
    return this.#partitions.address + this.#indexOf(reference, part, PARTITION.main) * SAMPLE_BYTES;
  }

  /** Fills `taps` with the main FIR of each reference in turn, newest sample first. */
  readTaps(taps: Float64Array): void {
    const { partition: bins, references, taps: length } = this.#plan;
    const scratch = this.#scratch.values;
    for (let reference = 0; reference < references; reference++) {
      for (let first = 0, part = 0; first < length; first += bins, part++) {
        const start = this.#indexOf(reference, part, PARTITION.main);
        for (let at = 0; at < 2 * bins; at++) scratch[at] = this.#partitions.values[start + at];
        this.#transform.inverse(this.#scratch.address);
        for (let tap = 0; tap < bins && first + tap < length; tap++)
          taps[reference * length + first + tap] = scratch[tap] / bins;
      }
    }
  }

  /** Gives both filters what `readTaps` gave, `shift` taps earlier. The variances move by the nearest partition. */
  writeTaps(taps: Float64Array, shift: number): void {
    const { partition: bins, references, taps: length } = this.#plan;
    const { count } = this;
    const { values } = this.#partitions;
    const parts = Math.round(shift / bins) | 0;
    for (let reference = 0; reference < references; reference++) {
      for (let turn = 0; turn < count; turn++) {
        const part = parts > 0 ? turn : count - 1 - turn;
        const source = this.#indexOf(reference, Math.max(0, Math.min(count - 1, part + parts)), PARTITION.variance);
        values.copyWithin(this.#indexOf(reference, part, PARTITION.variance), source, source + bins);
        const start = this.#indexOf(reference, part, PARTITION.main);
        for (let tap = 0; tap < 2 * bins; tap++) {
          const from = part * bins + tap + shift;
          values[start + tap] = tap < bins && from >= 0 && from < length ? taps[reference * length + from] : 0;
        }
        this.#transform.forward(this.addressOf(reference, part), this.addressOf(reference, part));
        this.#constrain(reference, part, PARTITION.main);
      }
    }
    this.copy(PARTITION.shadow, PARTITION.main);
  }

  /** Gives the filter in the row `to` the weights of the one in `from`. */
  copy(to: number, from: number): void {
    const { partition: bins, references } = this.#plan;
    for (let part = 0; part < references * this.count; part++) {
      const source = this.#indexOf(0, part, from);
      this.#partitions.values.copyWithin(this.#indexOf(0, part, to), source, source + 2 * bins);
    }
  }

  resetVariances(): void {
    const { partition: bins, references } = this.#plan;
    const { values } = this.#partitions;
    for (let part = 0; part < references * this.count; part++) {
      const start = this.#indexOf(0, part, PARTITION.variance);
      for (let bin = 0; bin < bins; bin++) values[start + bin] = this.shares.values[part % this.count];
    }
  }

  /** Makes each variance at least its partition's share of that bin's entry in `totals`. */
  raiseVariances(totals: Float64Array): void {
    const { partition: bins, references } = this.#plan;
    const { values } = this.#partitions;
    for (let part = 0; part < references * this.count; part++) {
      const start = this.#indexOf(0, part, PARTITION.variance);
      const share = this.shares.values[part % this.count];
      for (let bin = 0; bin < bins; bin++) values[start + bin] = Math.max(values[start + bin], share * totals[bin]);
    }
  }

  /** To be called after each update. Constraining the later partitions in turn costs little convergence. */
  constrainSome(): void {
    const { references } = this.#plan;
    const part = ((this.#turn[0] | 0) + 1) % this.count;
    this.#turn[0] = part;
    for (let reference = 0; reference < references; reference++) {
      this.#constrain(reference, 0, PARTITION.main);
      if (part > 0) this.#constrain(reference, part, PARTITION.main);
      this.#constrain(reference, part, PARTITION.shadow);
    }
  }

  /** The references' partitions lie end to end, so `part` may run on past the first reference's. */
  #indexOf(reference: number, part: number, row: number): number {
    return ((reference * this.count + part) * PARTITION.rows + row) * this.#plan.partition;
  }

  /** Cuts a partition's spectrum to the taps that belong to it. */
  #constrain(reference: number, part: number, row: number): void {
    const { partition: bins, taps } = this.#plan;
    const { values } = this.#partitions;
    const start = this.#indexOf(reference, part, row);
    const address = this.#partitions.address + start * SAMPLE_BYTES;
    const length = Math.min(bins, taps - part * bins);
    this.#transform.inverse(address);
    this.#vectors.scale(length, address, address, this.#shrink);
    values.fill(0, start + length, start + 2 * bins);
    if (part === 0 && row === PARTITION.main) {
      const head = this.heads.channels[reference];
      for (let tap = 0; tap < bins; tap++) head[bins - 1 - tap] = values[start + tap];
    }
    this.#transform.forward(address, address);
  }
}
