import { SAMPLE_BYTES } from "../../../kernel/wasm/wat.js";
import type { Region, Workspace } from "../../../kernel/wasm/workspace.js";
import type { Pair } from "./pairs.js";
import { formIndices } from "./plan.js";

/** The unrolled kernel's two working copies of a `UdForm`'s memory, which hold only the blocks and have them in lanes. */
export class StateLanes {
  /** For each number of a copy, its index in the form's memory. */
  readonly #sources: number[] = [];
  /** Pairs of indices in a copy: an entry of a block's factors, and the same one in the first block of its family. */
  readonly #twins: number[] = [];
  /** The indices in U of the entries below its diagonal that join two blocks. */
  readonly between: number[] = [];
  readonly #copies: Region;
  /** Where the current copy starts. */
  #start = 0;

  constructor(
    pairs: readonly Pair[],
    readonly size: number,
    workspace: Workspace,
  ) {
    for (const pair of pairs) {
      const lanes = [pair.blocks[0], pair.blocks[pair.blocks.length - 1]].map((block) => formIndices(block, size));
      const first = pairs.find(({ family }) => family === pair.family) ?? pair;
      for (let i = 0; i < pair.length; i++) {
        for (const indices of lanes) {
          if (i >= pair.size) this.#twins.push(this.#sources.length, 2 * (first.offset + i));
          this.#sources.push(indices[i]);
        }
      }
    }
    const held = new Set(this.#sources);
    for (let i = 0; i < size; i++) {
      for (let j = 0; j < i; j++) if (!held.has(size + i * size + j)) this.between.push(i * size + j);
    }
    this.#copies = workspace.allocate(2 * this.#sources.length);
  }

  get current(): number {
    return this.#copies.address + this.#start * SAMPLE_BYTES;
  }

  get next(): number {
    return this.#copies.address + (this.#sources.length - this.#start) * SAMPLE_BYTES;
  }

  /** The copies change places with each frame that the kernel filters. */
  advance(frames: number): void {
    if (frames % 2 === 1) this.#start = this.#sources.length - this.#start;
  }

  /** Whether the covariance in a form's memory keeps the blocks apart. */
  fits(memory: Float64Array): boolean {
    const { between, size } = this;
    for (let i = 0; i < between.length; i++) if (memory[size + between[i]] !== 0) return false;
    return true;
  }

  /** Drops the correlations between the blocks. */
  separate(memory: Float64Array): void {
    for (const index of this.between) memory[this.size + index] = 0;
  }

  load(memory: Float64Array): void {
    const sources = this.#sources;
    const { values } = this.#copies;
    this.#start = 0;
    for (let i = 0; i < sources.length; i++) values[i] = memory[sources[i]];
  }

  save(memory: Float64Array): void {
    const sources = this.#sources;
    const { values } = this.#copies;
    for (let i = 0; i < sources.length; i++) memory[sources[i]] = values[this.#start + i];
  }

  /** Whether every block has the same covariance as the others of its family. */
  hasEqualFactors(): boolean {
    const twins = this.#twins;
    const { values } = this.#copies;
    const start = this.#start;
    for (let at = 0; at < twins.length; at += 2)
      if (values[start + twins[at]] !== values[start + twins[at + 1]]) return false;
    return true;
  }
}
