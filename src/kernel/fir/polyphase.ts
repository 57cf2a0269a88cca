import { gcd } from "../../math/scalar.js";
import type { Kernel } from "../wasm/assemble.js";
import { type Vectors, vectorsKernel } from "../wasm/vectors.js";
import {
  advance,
  exported,
  get,
  i32,
  int,
  repeat,
  SAMPLE_BYTES,
  set,
  VECTOR,
  VECTOR_BYTES,
  whileLoop,
} from "../wasm/wat.js";
import type { Workspace } from "../wasm/workspace.js";
import { dotProductLocals, dotProducts, paddedWidth, resultPair, weightIndex } from "./dot-products.js";
import { INPUT_STEP, type OutputRun, type RateKernel } from "./rate-runner.js";

/** Runs groups from `group` on, round the table from `first` to `end`, until `output` reaches `outputEnd`. */
type RunGroups = (
  output: number,
  outputEnd: number,
  window: number,
  width: number,
  group: number,
  first: number,
  end: number,
) => void;

/**
 * Neighbouring outputs read nearly the same inputs, so they are worked out in groups. Six just fit in the registers. A
 * decimator's outputs lie further apart and are fewer to a block, so a smaller group wastes less.
 */
const groupSize = (up: number): number => (up === 1 ? 4 : 6);

/** Each group is described by four 32-bit numbers, at these offsets in bytes. The last is spare. */
const ENTRY = { weights: 0, outputBytes: 4, inputBytes: 8, size: 16 };

/** A cycle of phases up to this long is repeated until it fills whole groups. */
const SHORT_CYCLE = 24;

/**
 * A polyphase FIR resampler. It is equivalent to inserting `up − 1` zeros after each sample, filtering, and keeping
 * every `down`th result, but spends no work on the zeros or on what is dropped. The output at tick t is
 *
 *   Σₖ taps[t mod up + k·up] · x[⌊t / up⌋ − k]
 */
export class Polyphase implements RateKernel {
  readonly reach: number;
  readonly overrun: number;
  readonly #size: number;
  readonly #width: number;
  readonly #groups: number;
  readonly #groupsEnd: number;
  /** For each phase: its place in the cycle of outputs, and how far its group's window starts before its newest input. */
  readonly #places: Int32Array;
  readonly #lookBacks: Int32Array;
  /** Whole groups are written here, as the first and the last of a run reach beyond it. */
  readonly #results: number;
  readonly #runGroups: RunGroups;
  readonly #vectors: Vectors;

  constructor(
    workspace: Workspace,
    taps: readonly number[],
    readonly up: number,
    readonly down: number,
  ) {
    const size = groupSize(up);
    const length = Math.ceil(taps.length / up);
    const spread = Math.ceil(((size - 1) * down) / up);
    const width = paddedWidth(length + spread);
    const phases = up / gcd(up, down);
    const cycle = phases <= SHORT_CYCLE ? (phases * size) / gcd(phases, size) : phases;
    const groups = Math.ceil(cycle / size);
    this.reach = length - 1 + spread;
    this.overrun = width - length;
    this.#size = size;
    this.#width = width;
    this.#groups = workspace.reserve((groups * ENTRY.size) / SAMPLE_BYTES);
    this.#groupsEnd = this.#groups + groups * ENTRY.size;
    this.#places = new Int32Array(up);
    this.#lookBacks = new Int32Array(up);
    this.#results = workspace.reserve(Math.ceil((INPUT_STEP * up) / down) + 2 * size);
    this.#runGroups = workspace.instance(polyphaseKernel(size)).runGroups;
    this.#vectors = workspace.instance(vectorsKernel);

    const { address, values } = workspace.allocate(groups * size * width);
    const entries = new Int32Array(values.buffer, this.#groups);
    const newestAt = (place: number): number => Math.floor((place * down) / up);
    for (let group = groups - 1; group >= 0; group--) {
      const [first, end] = [group * size, Math.min(cycle, (group + 1) * size)];
      const fields = [address / SAMPLE_BYTES + first * width, end - first, newestAt(end) - newestAt(first)];
      entries.set(
        fields.map((samples) => samples * SAMPLE_BYTES),
        (group * ENTRY.size) / entries.BYTES_PER_ELEMENT,
      );
      for (let place = end - 1; place >= first; place--) {
        const phase = (place * down) % up;
        const lookBack = length - 1 + newestAt(place) - newestAt(first);
        this.#places[phase] = place;
        this.#lookBacks[phase] = lookBack;
        for (let age = 0; phase + age * up < taps.length; age++)
          values[first * width + weightIndex(size, place - first, lookBack - age)] = taps[phase + age * up];
      }
    }
  }

  run({ count, output, origin, tick }: Readonly<OutputRun>): void {
    const phase = tick % this.up;
    const place = this.#places[phase];
    const wanted = this.#results + (place % this.#size) * SAMPLE_BYTES;
    const window = origin + (((tick / this.up) | 0) - this.#lookBacks[phase]) * SAMPLE_BYTES;
    const group = this.#groups + ((place / this.#size) | 0) * ENTRY.size;
    this.#runGroups(
      this.#results,
      wanted + count * SAMPLE_BYTES,
      window,
      this.#width,
      group,
      this.#groups,
      this.#groupsEnd,
    );
    this.#vectors.copy(count, output, wanted);
  }
}

const polyphaseKernel = (size: number): Kernel<{ runGroups: RunGroups }> => ({
  key: `polyphase ${size}`,
  source() {
    const field = (offset: number): string => `(i32.load offset=${offset} ${get("group")})`;
    const locals = dotProductLocals(size);
    return exported(
      "runGroups",
      {
        params: ["output", "outputEnd", "window", "width", "group", "first", "end"],
        locals: { ...locals, i32: [...locals.i32, "weights"] },
      },
      whileLoop(
        i32("lt_s", "output", "outputEnd"),
        set("weights", field(ENTRY.weights)),
        dotProducts(size),
        repeat(size / 2, (pair) => VECTOR.f64.store("output", resultPair(2 * pair), pair * VECTOR_BYTES)),
        advance("output", field(ENTRY.outputBytes)),
        advance("window", field(ENTRY.inputBytes)),
        advance("group", ENTRY.size),
        set("group", `(select ${int("group")} ${int("first")} ${i32("lt_s", "group", "end")})`),
      ),
    );
  },
});
