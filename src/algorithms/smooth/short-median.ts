/** The median of a short sliding window, by an odd-even transposition sort. The lanes are two neighbouring windows. */
import { History } from "../../kernel/buffers/history.js";
import type { Kernel } from "../../kernel/wasm/assemble.js";
import { PAIR, Routine } from "../../kernel/wasm/pairs.js";
import { bytesOf, i32, int, plus, SAMPLE_BYTES, VECTOR_BYTES } from "../../kernel/wasm/wat.js";
import type { Workspace } from "../../kernel/wasm/workspace.js";
import { concatenate, times } from "../../math/arrays.js";
import type { RunningMedian } from "./sliding-median.js";

/** Up to this window, sorting every window afresh is quicker than a tournament. */
export const MAX_SHORT_WINDOW = 15;

/** `samples` is the address of the oldest sample of the window before the first. */
type Run = (frames: number, output: number, samples: number) => void;

export class ShortMedian implements RunningMedian {
  position = 0;
  readonly #run: Run;
  readonly #history: History;

  constructor(workspace: Workspace, window: number, capacity: number) {
    this.#run = workspace.instance(shortMedianKernel(window)).run;
    this.#history = new History(workspace, window, Math.max(window, capacity));
    this.clear(0);
  }

  run(frames: number, output: number, input: number): void {
    const history = this.#history;
    history.append(input, frames);
    this.#run(frames, output, history.addressOfLast(frames + history.length));
    this.position = (this.position + frames) % history.length;
  }

  clear(position: number): void {
    this.#history.kept.fill(Number.NaN);
    this.position = position | 0;
  }

  get ring(): Float64Array {
    const { kept, length } = this.#history;
    const ring = concatenate([kept.subarray(length - this.position), kept.subarray(0, length - this.position)]);
    return ring.map((sample) => sample + (sample - sample));
  }
}

const shortMedianKernel = (window: number): Kernel<{ run: Run }> => ({
  key: `short median ${window}`,
  source: () => generate(window),
});

function generate(window: number): string {
  const { add, sub, mul, min, max, select, atMost, constant } = PAIR;
  const code = new Routine();
  const infinity = code.hold("(v128.const f64x2 inf inf)");
  // `at` is the second lane's frame. With an odd number of frames, the first lane starts before the block.
  code.count("at", bytesOf(i32("and", plus("frames", 1), 1)), bytesOf("frames"), VECTOR_BYTES, () => {
    // Adding x − x makes −0 into 0, as the two have no order, and ±∞ into NaN. Gaps then become +∞, and sort last.
    const given = times(window, (age) => code.hold(PAIR.load(plus("samples", "at"), age * SAMPLE_BYTES)));
    const sorted = given.map((sample) => code.hold(min(infinity, add(sample, sub(sample, sample)))));
    for (let round = 0; round < window; round++) {
      for (let low = round % 2; low + 1 < window; low += 2) {
        const [first, second] = sorted.slice(low);
        sorted.splice(low, 2, code.hold(min(first, second)), code.hold(max(first, second)));
      }
    }
    const [lower, upper] = [code.hold(sorted[(window - 1) >> 1]), code.hold(sorted[window >> 1])];
    code.when(PAIR.any(atMost(infinity, sorted[window - 1])), () => {
      // With a gap at `count`, there are at most that many readings.
      for (let count = window - 1; count > 0; count--) {
        const isGap = code.hold(atMost(infinity, sorted[count]));
        code.assign(lower, select(isGap, sorted[(count - 1) >> 1], lower));
        code.assign(upper, select(isGap, sorted[count >> 1], upper));
      }
      // With no readings this is ∞ − ∞, which is NaN.
      code.assign(lower, add(lower, sub(lower, lower)));
    });
    const median = code.hold(add(mul(lower, constant(0.5)), mul(upper, constant(0.5))));
    const before = `(select ${i32("sub", "at", SAMPLE_BYTES)} ${int(0)} ${int("at")})`;
    code.emit(PAIR.storeLane(0, plus("output", before), median), PAIR.storeLane(1, plus("output", "at"), median));
  });
  return code.export("run", ["frames", "output", "samples"], ["at"]);
}
