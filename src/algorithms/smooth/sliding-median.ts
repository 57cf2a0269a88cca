/**
 * The median of a sliding window, from two tournament trees over its ring of samples (Knuth, The Art of Computer
 * Programming, volume 3, 5.4.1). One finds the largest reading of the lower half, and the other the least of the upper.
 *
 * The trees share their nodes: lane 0 has the lower half, and lane 1 the upper half negated, so that one maximum serves
 * both. A leaf is −∞ in the half that it is not in, and in both for a gap. A new sample replaces one leaf, and at most one
 * winner then changes halves. Each replays the log₂(window) matches above it, with no branch for a heap to mispredict.
 */
import type { Kernel } from "../../kernel/wasm/assemble.js";
import { PAIR, Routine } from "../../kernel/wasm/pairs.js";
import { advance, bytesOf, get, i32, int, plus, SAMPLE_BYTES, set, VECTOR_BYTES } from "../../kernel/wasm/wat.js";
import type { Region, Workspace } from "../../kernel/wasm/workspace.js";

/** A node is the two winning values, and then the offset of each one's leaf. Node 1 is the root. */
const NODE_BYTES = 2 * VECTOR_BYTES;
const NODE_LENGTH = NODE_BYTES / SAMPLE_BYTES;
/** In place of node 0: the position in the ring, and how many more readings the lower half has than the upper. */
const [POSITION, EXCESS] = [0, 1];

type Run = (frames: number, output: number, input: number, tree: number, window: number) => void;

export interface RunningMedian {
  /** Writes the median of the readings after each sample, or NaN if there are none. Both are addresses. */
  run(frames: number, output: number, input: number): void;
  /** Fills the window with gaps. The next sample goes to `position` in the ring. */
  clear(position: number): void;
  /** Where the next sample goes in the ring. */
  readonly position: number;
  /** A copy of the window as a ring, with NaN for gaps. */
  readonly ring: Float64Array;
}

const depthOf = (window: number): number => Math.ceil(Math.log2(window));

export const tournamentBytes = (window: number): number => 2 * 2 ** depthOf(window) * NODE_BYTES;

export class TournamentMedian implements RunningMedian {
  readonly #run: Run;
  readonly #tree: Region;
  readonly #leaves: number;

  constructor(
    workspace: Workspace,
    readonly window: number,
  ) {
    const depth = depthOf(window);
    this.#leaves = 2 ** depth;
    this.#run = workspace.instance(medianKernel(depth)).run;
    this.#tree = workspace.allocate(2 * this.#leaves * NODE_LENGTH);
    this.clear(0);
  }

  run(frames: number, output: number, input: number): void {
    this.#run(frames, output, input, this.#tree.address, this.window);
  }

  clear(position: number): void {
    this.#tree.values.fill(-Infinity);
    this.#tree.values[POSITION] = position;
    this.#tree.values[EXCESS] = 0;
  }

  get position(): number {
    return this.#tree.values[POSITION];
  }

  get ring(): Float64Array {
    const { values } = this.#tree;
    return Float64Array.from({ length: this.window }, (_, index) => {
      const at = (this.#leaves + index) * NODE_LENGTH;
      return values[at] > -Infinity ? values[at] : values[at + 1] > -Infinity ? -values[at + 1] : Number.NaN;
    });
  }
}

const medianKernel = (depth: number): Kernel<{ run: Run }> => ({
  key: `sliding median ${depth}`,
  source: () => generate(depth),
});

const swapLanes = (pair: string): string => `(i8x16.shuffle 8 9 10 11 12 13 14 15 0 1 2 3 4 5 6 7 ${pair} ${pair})`;
const lane = (index: 0 | 1, pair: string): string => `(f64x2.extract_lane ${index} ${pair})`;

function generate(depth: number): string {
  const { add, sub, mul, and, select, constant } = PAIR;
  const code = new Routine();
  const header = (index: number): string => `offset=${index * SAMPLE_BYTES} ${get("tree")}`;
  code.emit(set("position", `(i32.trunc_f64_s (f64.load ${header(POSITION)}))`));
  code.emit(set("excess", `(i32.trunc_f64_s (f64.load ${header(EXCESS)}))`));
  const absent = code.hold("(v128.const f64x2 -inf -inf)");
  const signs = code.hold("(v128.const f64x2 1 -1)");
  const upperLane = code.hold("(v128.const i64x2 0 -1)");
  const half = code.hold(constant(0.5));
  const [winners, leaves] = code.load("tree", 2, NODE_BYTES / VECTOR_BYTES);

  /** Counts a leaf that is in the halves of `mask`, or counts it out. */
  const tally = (operation: "add" | "sub", mask: string): void => {
    code.emit(set("halves", `(i64x2.bitmask ${mask})`));
    code.emit(set("excess", i32(operation, "excess", i32("sub", i32("and", "halves", 1), i32("shr_u", "halves", 1)))));
  };
  /** Gives the leaf at the offset `node` a new value, and replays the matches up to the root. */
  const replaceLeaf = (value: string): void => {
    code.assign(winners, value);
    code.assign(leaves, `(i32x4.splat ${get("node")})`);
    for (let level = 0; level < depth; level++) {
      code.store(plus("tree", "node"), [winners, leaves]);
      const [rivals, rivalLeaves] = code.load(plus("tree", i32("xor", "node", NODE_BYTES)), 2);
      code.assign(leaves, select(PAIR.less(winners, rivals), rivalLeaves, leaves));
      code.assign(winners, PAIR.max(winners, rivals));
      code.emit(set("node", i32("and", i32("shr_u", "node", 1), -NODE_BYTES)));
    }
    code.store(plus("tree", "node"), [winners, leaves]);
  };

  code.count("at", 0, bytesOf("frames"), SAMPLE_BYTES, () => {
    code.emit(set("node", i32("mul", plus("position", 2 ** depth), NODE_BYTES)));
    tally("sub", PAIR.less(absent, PAIR.load(plus("tree", "node"))));
    // Adding x − x makes −0 into 0, as the two have no order, and ±∞ into NaN, which joins neither half.
    const given = code.hold(PAIR.splat(plus("input", "at")));
    const sample = code.hold(add(given, sub(given, given)));
    const isLower = PAIR.atMost(sample, `(f64x2.splat ${lane(0, winners)})`);
    const joins = code.hold(and(`(v128.xor ${isLower} ${upperLane})`, PAIR.equal(sample, sample)));
    tally("add", joins);
    replaceLeaf(select(joins, mul(sample, signs), absent));

    // The lower half must have as many readings as the upper, or one more.
    code.when(i32("gt_u", "excess", 1), () => {
      code.emit(set("isShort", i32("shr_s", "excess", 31)));
      code.emit(
        set("node", `(select (i32x4.extract_lane 2 ${leaves}) (i32x4.extract_lane 0 ${leaves}) ${get("isShort")})`),
      );
      code.emit(advance("excess", i32("sub", i32("and", "isShort", 4), 2)));
      replaceLeaf(
        select(`(v128.xor (i32x4.splat ${get("isShort")}) ${upperLane})`, PAIR.neg(swapLanes(winners)), absent),
      );
    });

    // With no readings this is −∞ + ∞, which is NaN.
    const middle = code.hold(mul(mul(winners, signs), half));
    const isOdd = `(i32x4.splat ${i32("sub", 0, "excess")})`;
    code.emit(PAIR.storeLane(0, plus("output", "at"), add(middle, select(isOdd, middle, swapLanes(middle)))));
    code.emit(
      advance("position", 1),
      set("position", `(select ${get("position")} ${int(0)} ${i32("lt_u", "position", "window")})`),
    );
  });
  code.emit(`(f64.store ${header(POSITION)} (f64.convert_i32_s ${get("position")}))`);
  code.emit(`(f64.store ${header(EXCESS)} (f64.convert_i32_s ${get("excess")}))`);
  return code.export(
    "run",
    ["frames", "output", "input", "tree", "window"],
    ["at", "position", "excess", "node", "halves", "isShort"],
  );
}
