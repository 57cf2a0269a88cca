/**
 * Tail-cancelling IIR filters (Wang and Smith, "On Fast FIR Filters Implemented as Tail-Canceling IIR Filters", 1997).
 *
 * A mode is a chain of complex one-pole recursions: x[k] ← poles[k] · x[k] + x[k + 1], read at the real part of x[0].
 * A simple pole is a chain of one, and a repeated pole a longer one. An input sample adds `head` to the state, and
 * `length` samples later what has become of that is taken out again, so the response is finite.
 */

import { times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";

export interface Mode {
  poles: C.Complex[];
  head: C.Complex[];
  /** The index of the mode's first tap, and how many taps it has. */
  delay: number;
  length: number;
}

/** A sum of modes and single taps. */
export interface TiirStage {
  modes: Mode[];
  direct: { delay: number; gain: number }[];
}

/** (J − shift) · state, where J is one step of the chain. */
export function stepChain(poles: readonly C.Complex[], state: readonly C.Complex[], shift = C.ZERO): C.Complex[] {
  return state.map((value, link) => C.add(C.mul(C.sub(poles[link], shift), value), state[link + 1] ?? C.ZERO));
}

/** Undoes `stepChain`. */
export function unstepChain(poles: readonly C.Complex[], state: readonly C.Complex[], shift = C.ZERO): C.Complex[] {
  const before = [...state];
  for (let link = state.length - 1; link >= 0; link--) {
    before[link] = C.div(C.sub(state[link], before[link + 1] ?? C.ZERO), C.sub(poles[link], shift));
  }
  return before;
}

/** What a unit input has become after `steps` samples, with the same rounded poles as a running filter has. */
export function stateAfter({ poles, head }: Mode, steps: number): C.Complex[] {
  let state = head;
  for (let step = 0; step < steps; step++) state = stepChain(poles, state);
  return state;
}

export function modeTaps({ poles, head, length }: Mode): number[] {
  let state = head;
  return times(length, () => {
    const tap = state[0].re;
    state = stepChain(poles, state);
    return tap;
  });
}

/** The index of the last tap. */
export function spanOf({ modes, direct }: TiirStage): number {
  return Math.max(0, ...modes.map(({ delay, length }) => delay + length - 1), ...direct.map(({ delay }) => delay));
}

/** The taps of the FIR filter that a stage is equal to. */
export function stageTaps(stage: TiirStage): number[] {
  const taps = new Array<number>(spanOf(stage) + 1).fill(0);
  for (const { delay, gain } of stage.direct) taps[delay] += gain;
  for (const mode of stage.modes) for (const [age, tap] of modeTaps(mode).entries()) taps[mode.delay + age] += tap;
  return taps;
}

export function delayStage({ modes, direct }: TiirStage, samples: number): TiirStage {
  const later = <Part extends { delay: number }>(part: Part): Part => ({ ...part, delay: part.delay + samples });
  return { modes: modes.map(later), direct: direct.map(later) };
}

/** The same taps, last first. Every pole moves to its reciprocal, outside the unit circle. */
export function reverseStage(stage: TiirStage): TiirStage {
  const span = spanOf(stage);
  return {
    modes: stage.modes.map((mode) => reverseMode(mode, span)),
    direct: stage.direct.map(({ delay, gain }) => ({ delay: span - delay, gain })),
  };
}

/**
 * Reverses a mode in time. Its new head comes from the chain's equation, x[k + 1] = next x[k] − poles[k] · x[k],
 * applied to the old mode's taps from the last one backward.
 */
function reverseMode(mode: Mode, span: number): Mode {
  const poles = mode.poles.map((pole) => C.div(C.ONE, pole));
  let state = stateAfter(mode, mode.length - 1);
  const head = poles.map((pole) => {
    const present = state;
    state = unstepChain(mode.poles, present).map((next, link) => C.sub(next, C.mul(pole, present[link])));
    return present[0];
  });
  return { poles, head, delay: span - (mode.delay + mode.length - 1), length: mode.length };
}
