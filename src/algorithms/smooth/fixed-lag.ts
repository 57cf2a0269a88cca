import { DifferenceFilter, gainSize, stepBack } from "./difference-filter.js";

/**
 * Fixed-lag Whittaker-Henderson smoothing: the fit to all the samples so far, read `lag` samples before the newest.
 *
 * Going back through `lag` smoother gains for every output would cost that many steps. But the gains are affine maps,
 * so they can be composed ahead of time. Every `lag` samples there is a boundary, and the maps from it back to each
 * earlier sample are composed. With each new sample, the map from that sample back to the boundary is extended. An
 * output is then two small products, whatever the lag.
 */
export class FixedLagSmoother {
  readonly filter: DifferenceFilter;
  /** The smooth value `lag` samples back, after `advance` or `coast`. */
  level = 0;
  readonly state: Record<string, Float64Array>;
  readonly #gains: Float64Array;
  /** For each sample before the boundary, oldest first: its level as weights on the boundary's state, and a constant. */
  readonly #levels: Float64Array;
  /** From the newest state to the boundary's: the image of each unit vector, and then that of zero. */
  readonly #toBoundary: Float64Array;
  readonly #sinceBoundary = new Float64Array(1);
  readonly #newest: Float64Array;

  constructor(
    readonly order: number,
    lambda: number,
    readonly lag: number,
  ) {
    this.filter = new DifferenceFilter(order, lambda);
    this.#gains = new Float64Array(Math.max(1, lag) * gainSize(order));
    this.#levels = new Float64Array(lag * (order + 1));
    this.#toBoundary = new Float64Array(order * (order + 1));
    this.#newest = new Float64Array(order);
    const { triangle, steps, rank } = this.filter;
    this.state = {
      triangle,
      steps,
      rank,
      links: this.#gains,
      levels: this.#levels,
      toBoundary: this.#toBoundary,
      sinceBoundary: this.#sinceBoundary,
    };
    this.reset();
  }

  reset(): void {
    this.filter.reset();
    this.#levels.fill(0);
    this.#startAtBoundary();
  }

  /** Takes the sample that has been put in `filter`. */
  advance(): void {
    this.filter.advance(this.#gains, this.#sinceBoundary[0] * gainSize(this.order));
    this.#read();
  }

  /** Moves the output on by one sample after the stream's end, through a smoother gain that changes nothing. */
  coast(): void {
    const at = this.#sinceBoundary[0] * gainSize(this.order);
    this.#gains.fill(0, at, at + gainSize(this.order));
    this.#read();
  }

  #read(): void {
    const { order } = this;
    const newest = this.#newest;
    this.filter.solve(newest);
    this.level = newest[0];
    if (this.lag === 0) return;
    this.#appendGain(this.#sinceBoundary[0] * gainSize(order));
    if (++this.#sinceBoundary[0] === this.lag) this.#moveBoundary();

    const map = this.#toBoundary;
    const row = this.#sinceBoundary[0] * (order + 1);
    let level = this.#levels[row + order];
    for (let index = 0; index < order; index++) {
      let atBoundary = map[order * order + index];
      for (let unit = 0; unit < order; unit++) atBoundary += map[unit * order + index] * newest[unit];
      level += this.#levels[row + index] * atBoundary;
    }
    this.level = level;
  }

  /** Makes `#toBoundary` apply the smoother gain at `at` first. */
  #appendGain(at: number): void {
    const { order } = this;
    const gains = this.#gains;
    const map = this.#toBoundary;
    for (let index = 0; index < order; index++) {
      const perHighest = gains[at + order - 1] * map[(order - 1) * order + index];
      map[order * order + index] -= perHighest * gains[at + 2 * order];
      for (let unit = order - 1; unit >= 0; unit--) {
        const perLower = unit > 0 ? gains[at + unit - 1] * map[(unit - 1) * order + index] : 0;
        map[unit * order + index] += perHighest * gains[at + order + unit] - perLower;
      }
    }
  }

  #moveBoundary(): void {
    const { order } = this;
    const map = this.#toBoundary;
    this.#startAtBoundary();
    for (let sample = this.lag - 1; sample >= 0; sample--) {
      for (let unit = 0; unit <= order; unit++) {
        stepBack(this.#gains, sample * gainSize(order), order, map, unit * order, unit === order ? 1 : 0);
        this.#levels[sample * (order + 1) + unit] = map[unit * order];
      }
    }
    this.#startAtBoundary();
  }

  #startAtBoundary(): void {
    this.#sinceBoundary[0] = 0;
    this.#toBoundary.fill(0);
    for (let unit = 0; unit < this.order; unit++) this.#toBoundary[unit * (this.order + 1)] = 1;
  }
}
