import { type Mode, stateAfter } from "../../design/tiir/mode.js";
import type { Complex } from "../../math/complex.js";

const interleave = (values: readonly Complex[]): Float64Array =>
  Float64Array.from(values.flatMap(({ re, im }) => [re, im]));

/**
 * One mode at work. Cancelling a tail leaves rounding errors, which a pole outside the unit circle amplifies. So a shadow
 * starts from rest, with no tail to cancel, and after `length` samples its state replaces the main one.
 */
export class ModeRunner {
  readonly #delay: number;
  readonly #length: number;
  readonly #poles: Float64Array;
  readonly #head: Float64Array;
  readonly #tail: Float64Array;

  constructor(mode: Mode) {
    this.#delay = mode.delay;
    this.#length = mode.length;
    this.#poles = interleave(mode.poles);
    this.#head = interleave(mode.head);
    this.#tail = interleave(stateAfter(mode, mode.length));
  }

  /** The main chain, the shadow chain, and the shadow's age. */
  get stateSize(): number {
    return 2 * this.#poles.length + 1;
  }

  /** Adds to `output`. The block's first input sample is `samples[first]`, with its past before it. */
  run(state: Float64Array, samples: Float64Array, first: number, output: Float64Array, frames: number): void {
    const size = this.#poles.length;
    for (let from = 0; from < frames; ) {
      const age = state[2 * size] | 0;
      const to = Math.min(frames, from + this.#length - age);
      if (size === 2) this.#runPole(state, samples, first - this.#delay, output, from, to);
      else this.#runChain(state, samples, first - this.#delay, output, from, to);
      state[2 * size] = (age + to - from) % this.#length;
      if (state[2 * size] === 0) state.copyWithin(0, size, 2 * size).fill(0, size);
      from = to;
    }
  }

  /** `#runChain` for a chain of one, with everything in registers. */
  #runPole(
    state: Float64Array,
    samples: Float64Array,
    first: number,
    output: Float64Array,
    from: number,
    to: number,
  ): void {
    const poleRe = this.#poles[0];
    const poleIm = this.#poles[1];
    const headRe = this.#head[0];
    const headIm = this.#head[1];
    const tailRe = this.#tail[0];
    const tailIm = this.#tail[1];
    const oldest = (first - this.#length) | 0;
    let re = state[0];
    let im = state[1];
    let shadowRe = state[2];
    let shadowIm = state[3];
    for (let frame = from; frame < to; frame++) {
      const enteringRe = headRe * samples[(first + frame) | 0];
      const enteringIm = headIm * samples[(first + frame) | 0];
      const leaving = samples[(oldest + frame) | 0];
      const nextRe = poleRe * re - poleIm * im + (enteringRe - tailRe * leaving);
      im = poleRe * im + poleIm * re + (enteringIm - tailIm * leaving);
      re = nextRe;
      const nextShadowRe = poleRe * shadowRe - poleIm * shadowIm + enteringRe;
      shadowIm = poleRe * shadowIm + poleIm * shadowRe + enteringIm;
      shadowRe = nextShadowRe;
      output[frame] += re;
    }
    state[0] = re;
    state[1] = im;
    state[2] = shadowRe;
    state[3] = shadowIm;
  }

  #runChain(
    state: Float64Array,
    samples: Float64Array,
    first: number,
    output: Float64Array,
    from: number,
    to: number,
  ): void {
    const poles = this.#poles;
    const head = this.#head;
    const tail = this.#tail;
    const size = poles.length;
    for (let frame = from; frame < to; frame++) {
      const entering = samples[first + frame];
      for (let start = 0; start <= size; start += size) {
        const leaving = start === 0 ? samples[first + frame - this.#length] : 0;
        for (let link = 0, at = start; link < size; link += 2, at += 2) {
          const isLast = link + 2 === size;
          const addedRe = (isLast ? 0 : state[at + 2]) + head[link] * entering - tail[link] * leaving;
          const addedIm = (isLast ? 0 : state[at + 3]) + head[link + 1] * entering - tail[link + 1] * leaving;
          const re = state[at];
          state[at] = poles[link] * re - poles[link + 1] * state[at + 1] + addedRe;
          state[at + 1] = poles[link] * state[at + 1] + poles[link + 1] * re + addedIm;
        }
      }
      output[frame] += state[0];
    }
  }
}
