/** From an IIR filter to modes of finite length. */
import { refuse } from "../../check/error.js";
import { brief } from "../../check/wording.js";
import type { IirFilter } from "../../design/filter.js";
import { impulseResponse } from "../../design/response.js";
import { sum } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { type Mode, modeTaps, reverseStage, stateAfter, stepChain, type TiirStage, unstepChain } from "./mode.js";

export const MAX_TIIR_FRAMES = 2 ** 20;
/**
 * Poles closer than this fraction of their distance from the unit circle form one chain. As separate modes, they would
 * have large residues that cancel.
 */
const SAME_POLE = 0.02;
/** A mode this short is cheaper as plain taps. */
const MAX_DIRECT_TAPS = 4;

export interface Cut {
  /** The significance floor: a mode ends where it has fallen to this. */
  floor?: number | undefined;
  /** The maximum number of taps. With no floor, every mode runs this far. */
  taps?: number | undefined;
}

export function truncate(filter: IirFilter, { floor, taps = Infinity }: Cut): TiirStage {
  const delay = 1 + filter.poles.filter((pole) => C.abs(pole) === 0).length;
  const direct = impulseResponse(filter, Math.min(delay, taps)).map((gain, at) => ({ delay: at, gain }));
  const modes: Mode[] = [];
  for (const poles of groupIntoChains(filter.poles)) {
    const isReal = poles.some(({ im }) => im <= 0);
    if (poles.every(({ im }) => im < 0)) continue;
    const residue = chainResidue(filter, poles);
    const length = floor === undefined ? taps - delay : lengthAbove(floor, poles, residue, taps - delay);
    // A complex chain also stands for its conjugate, which doubles the real part.
    const mode = { poles, head: residue.map((value) => C.scale(value, isReal ? 1 : 2)), delay, length };
    if (length > MAX_DIRECT_TAPS) modes.push(mode);
    else direct.push(...modeTaps(mode).map((gain, age) => ({ delay: delay + age, gain })));
  }
  return { modes: modes.sort((first, second) => second.length - first.length), direct };
}

function groupIntoChains(poles: readonly C.Complex[]): C.Complex[][] {
  let chains: C.Complex[][] = [];
  for (const pole of poles.filter((candidate) => C.abs(candidate) > 0)) {
    const isNear = (other: C.Complex): boolean =>
      C.abs(C.sub(pole, other)) < SAME_POLE * (1 - Math.max(C.abs(pole), C.abs(other)));
    const near = chains.filter((chain) => chain.some(isNear));
    chains = [...chains.filter((chain) => !near.includes(chain)), [...near.flat(), pole]];
  }
  return chains;
}

/**
 * The residue of a chain: the rest of the transfer function, evaluated at the chain's own matrix. That gives divided
 * differences over its poles (Opitz, 1964), so repeated poles need no special case.
 */
function chainResidue({ zeros, poles, gain }: IirFilter, chain: C.Complex[]): C.Complex[] {
  const finiteZeros = zeros.filter((zero) => C.abs(zero) < Infinity);
  const others = poles.filter((pole) => C.abs(pole) > 0 && !chain.includes(pole));
  let state = chain.map((_, link) => C.complex(link === chain.length - 1 ? gain : 0));
  for (let index = 0; index < Math.max(finiteZeros.length, others.length); index++) {
    if (index < finiteZeros.length) state = stepChain(chain, state, finiteZeros[index]);
    if (index < others.length) state = unstepChain(chain, state, others[index]);
  }
  return state;
}

const radiusOf = (poles: readonly C.Complex[]): number => Math.max(...poles.map(C.abs));

/** The most that a stable chain's output can reach from `state`. For a simple pole, its magnitude. */
function envelope(poles: readonly C.Complex[], state: readonly C.Complex[]): number {
  return sum(state.map((value, link) => C.abs(value) / (1 - radiusOf(poles)) ** link));
}

/** How many taps a mode needs before it stays below `floor`: Wang and Smith's equation 73, extended to chains. */
function lengthAbove(floor: number, poles: C.Complex[], residue: C.Complex[], maxLength: number): number {
  let lastAbove = -1;
  for (let state = residue, age = 0; age < maxLength && envelope(poles, state) > floor; age++) {
    if (C.abs(state[0]) > floor) lastAbove = age;
    if (age === MAX_TIIR_FRAMES) {
      refuse("floorDb", `this design rings for more than ${MAX_TIIR_FRAMES} samples above it. Raise it, or give taps.`);
    }
    state = stepChain(poles, state);
  }
  return lastAbove + 1;
}

/**
 * The coarsest rounding of its state at which the reversed mode keeps its noise under `floor`. For radius r and length
 * N, it is floor · r^(2N − 1) · √(1 − r²) (Wang and Smith's equations 78 and 79).
 */
export function precisionFloor({ poles, head, length }: Mode, floor: number): number {
  const radius = radiusOf(poles);
  const residue = envelope(poles, head) / (poles.some(({ im }) => im <= 0) ? 1 : 2);
  const atFloor = Math.log(floor / residue) / Math.log(radius);
  // A length that came from the floor was rounded up.
  const effective = Math.ceil(atFloor) === length ? atFloor : length;
  return floor * radius ** (2 * effective - 1) * Math.sqrt(1 - radius * radius);
}

/** The rounding error of a state near 1, in f64. */
const PRECISION = 2 ** -53;
/** The ratio of peak to rms round-off, with a margin for the several roundings in one step. */
const PEAK_TO_RMS = 16;
const MAX_ROUNDOFF = 2e-10;
const MAX_CUTS = 3;

/** Refuses a stage whose reverse would amplify its own rounding errors past `floor`. */
export function checkReversible({ modes }: TiirStage, floor: number, culprit: "floorDb" | "taps"): void {
  for (const mode of modes.toSorted((first, second) => precisionFloor(first, floor) - precisionFloor(second, floor))) {
    const needed = precisionFloor(mode, floor);
    if (needed >= PRECISION) continue;
    const radius = radiusOf(mode.poles);
    const bits = needed > 0 ? `${Math.ceil(-Math.log2(needed))} bits` : "over 1000 bits";
    const remedy =
      culprit === "taps"
        ? "Give floorDb as well, so that each mode has its own length, or fewer taps."
        : `Raise floorDb to ${Math.ceil(20 * Math.log10(floor) + (20 / 3) * Math.log10(PRECISION / needed))} or more.`;
    refuse(
      culprit,
      `run backward for ${mode.length} samples, the mode of radius ${brief(radius)} needs ${bits}, and there are 53. ${remedy}`,
    );
  }
}

/** About the largest round-off of a mode's reverse, for input within ±1: its state's rounding, grown for one more length. */
function reversedRoundoff(forward: Mode): number {
  const [mode] = reverseStage({ modes: [forward], direct: [] }).modes;
  const size = stateAfter(mode, mode.length).map((value) => C.complex(C.abs(value)));
  const [grown] = stateAfter({ ...mode, head: size }, mode.length);
  return (PEAK_TO_RMS * PRECISION * C.abs(grown)) / (radiusOf(mode.poles) ** 2 - 1);
}

/**
 * Cuts in two any mode whose reverse would be too noisy. Repeated poles can be so even when they pass
 * `checkReversible`. The taps stay the same, and round-off has half as long to grow.
 */
export function splitForReversal({ modes, direct }: TiirStage): TiirStage {
  const split = (mode: Mode, cuts: number): Mode[] => {
    if (cuts === 0 || mode.length <= MAX_DIRECT_TAPS || reversedRoundoff(mode) < MAX_ROUNDOFF) return [mode];
    const half = mode.length >> 1;
    const later = { ...mode, head: stateAfter(mode, half), delay: mode.delay + half, length: mode.length - half };
    return [{ ...mode, length: half }, later].flatMap((part) => split(part, cuts - 1));
  };
  return { modes: modes.flatMap((mode) => split(mode, MAX_CUTS)), direct };
}
