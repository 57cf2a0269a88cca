import type { SampleClock } from "./rate-fit.js";

/** The most by which one step is stretched to follow a drifting clock. */
const MAX_STRETCH = 0.02;

/**
 * Gives each row of one stream the time at which its sample was taken, from stamps that are coarse or come in bursts. The
 * times step evenly while the stamps stay as near their line as they did in the first rows.
 */
export class EvenClock {
  /** The time is `#origin` plus a count of periods, so that no rounding error adds up. */
  #origin = Number.NaN;
  #count = 0;
  #lastStamp = Number.NaN;
  /** A stamp this much later than ever before follows lost samples. */
  readonly #margin: number;

  /** If the rows `areNumbered`, their numbers show what is lost, and a late stamp seldom does. */
  constructor(
    readonly clock: SampleClock,
    areNumbered: boolean,
  ) {
    this.#margin = (areNumbered ? 4 : 0.5) * Math.max(clock.cycle, clock.period);
  }

  /** `samples` is how many were taken since the last row. */
  next(stamp: number, samples = 1): number {
    const { period, least, most, atCycleStart } = this.clock;
    const isBack = stamp < this.#lastStamp - this.#margin;
    this.#lastStamp = stamp;
    if (Number.isNaN(this.#origin)) {
      this.#origin = stamp;
      return stamp;
    }
    this.#count += samples;
    const offset = stamp - (this.#origin + this.#count * period);
    if (isBack || offset > most + this.#margin) this.#count += Math.round((offset - atCycleStart) / period);
    else if (offset < least - this.#margin) this.#origin -= period / 2;
    else
      this.#origin += Math.max(
        -MAX_STRETCH * period,
        Math.min(MAX_STRETCH * period, excess(offset, least, most, period)),
      );
    return this.#origin + this.#count * period;
  }
}

/** How far `offset` lies outside its range. The first rows need not have shown all of that, so it is a period wider. */
const excess = (offset: number, least: number, most: number, period: number): number =>
  Math.max(0, offset - most - period / 2) + Math.min(0, offset - least + period / 2);
