import * as z from "zod";
import { defineNode } from "../../src/graph/node.js";
import type { Counter } from "../../src/kernel/runner.js";
import { causalSchema, latencyOfWindow, type WindowChannel, windowProcessor, windowSchema } from "./window.js";

/** The median absolute deviation of Gaussian noise is its standard deviation over this. */
const SIGMAS_PER_DEVIATION = 1.482602218505602;

/** The last `window` samples, and the readings among them in order. */
class Median implements WindowChannel {
  readonly state;
  protected median = 0;

  constructor(readonly window: number) {
    this.state = {
      ring: new Float64Array(window).fill(Number.NaN),
      sorted: new Float64Array(window),
      /** Where the next sample goes in the ring. */
      position: new Float64Array(1),
      count: new Float64Array(1),
    };
  }

  run(input: Float64Array, output: Float64Array, frames: number): void {
    for (let frame = 0; frame < frames; frame++) {
      this.push(input, frame);
      output[frame] = this.median;
    }
  }

  protected push(input: Float64Array, frame: number): void {
    const { ring, sorted, position } = this.state;
    const at = position[0] | 0;
    let count = this.state.count[0] | 0;
    if (!Number.isNaN(ring[at])) {
      const place = this.#lowerBound(at, count);
      sorted.copyWithin(place, place + 1, count--);
    }
    // Adding 0 makes −0 into 0, as the two would not keep their order.
    ring[at] = Number.isFinite(input[frame]) ? input[frame] + 0 : Number.NaN;
    if (!Number.isNaN(ring[at])) {
      const place = this.#lowerBound(at, count);
      sorted.copyWithin(place + 1, place, count++);
      sorted[place] = ring[at];
    }
    position[0] = (at + 1) % this.window;
    this.state.count[0] = count;
    this.median = count === 0 ? Number.NaN : sorted[(count - 1) >> 1] / 2 + sorted[count >> 1] / 2;
  }

  /** Binary search for the first index in `sorted` whose value is not below the sample at `at` in the ring. */
  #lowerBound(at: number, count: number): number {
    const { ring, sorted } = this.state;
    let low = 0;
    for (let high = count; low < high; ) {
      const middle = (low + high) >> 1;
      if (sorted[middle] < ring[at]) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** The Hampel filter: a sample is replaced by the median if |sample − median| > threshold · 1.4826 · MAD. */
class Hampel extends Median {
  #deviation = 0;

  constructor(
    window: number,
    readonly lag: number,
    readonly threshold: number,
    readonly replaced: Counter,
  ) {
    super(window);
  }

  override run(input: Float64Array, output: Float64Array, frames: number): void {
    const { ring, position } = this.state;
    for (let frame = 0; frame < frames; frame++) {
      this.push(input, frame);
      this.#findDeviation();
      const sample = ring[(position[0] + this.window - 1 - this.lag) % this.window];
      const isSpike = Math.abs(sample - this.median) > this.threshold * SIGMAS_PER_DEVIATION * this.#deviation;
      if (isSpike) this.replaced.count++;
      output[frame] = isSpike || Number.isNaN(sample) ? this.median : sample;
    }
  }

  /** Finds the median absolute deviation (MAD). A walk outward from the median meets the deviations in rising order. */
  #findDeviation(): void {
    const { sorted } = this.state;
    const count = this.state.count[0] | 0;
    let above = count >> 1;
    let below = above - 1;
    let previous = 0;
    let current = 0;
    for (let rank = 0; rank <= count >> 1; rank++) {
      const up = above < count ? sorted[above] - this.median : Infinity;
      const down = below >= 0 ? this.median - sorted[below] : Infinity;
      previous = current;
      current = Math.min(up, down);
      if (up <= down) above++;
      else below--;
    }
    this.#deviation = count % 2 === 1 ? current : (previous + current) / 2;
  }
}

export const movingMedian = defineNode({
  type: "moving-median",
  summary: "The median of the readings in a sliding window. It removes spikes and keeps steps.",
  takesUnevenSteps: true,
  params: z.object({ window: windowSchema, causal: causalSchema }),
  example: { window: 5 },
  create: ({ window, causal }, context) =>
    windowProcessor(context, window, latencyOfWindow(window, causal), () => new Median(window)),
});

export const hampel = defineNode({
  type: "hampel",
  summary: "Replaces spikes and gaps by the median around them, and leaves every other sample as it is.",
  takesUnevenSteps: true,
  params: z.object({
    window: windowSchema.min(3).meta(windowSchema.meta() ?? {}),
    threshold: z
      .number()
      .min(0)
      .default(3)
      .describe("A spike is this many standard deviations from the median, as judged by the median deviation."),
    causal: causalSchema,
  }),
  example: { window: 7 },
  create({ window, threshold, causal }, context) {
    const lag = latencyOfWindow(window, causal);
    const replaced = context.counter("replaced");
    return windowProcessor(context, window, lag, () => new Hampel(window, lag, threshold, replaced));
  },
});
