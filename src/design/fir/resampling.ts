import { refuse } from "../../check/error.js";
import { times } from "../../math/arrays.js";
import { MAX_TAPS, windowedSinc } from "./windowed.js";
import { kaiserBeta, kaiserTaps, kaiserWindow } from "./windows.js";

export interface ResamplingQuality {
  /** The fraction of the lower rate's band that is kept flat. */
  passband: number;
  attenuationDb: number;
}

/** Kaiser's estimate can fall a few decibels short. */
const MARGIN_DB = 4;

/**
 * A low-pass at `up` times the input rate that stops at the lower rate's Nyquist frequency, so that nothing aliases.
 */
export function resamplingTaps(up: number, down: number, { passband, attenuationDb }: ResamplingQuality): number[] {
  if (up === down) return [1];
  const stop = 0.5 / Math.max(up, down);
  const length = kaiserTaps(attenuationDb + MARGIN_DB, (1 - passband) * stop) | 1;
  if (length > MAX_TAPS) {
    refuse(
      [],
      `a change of rate by ${up}/${down} needs ${length} taps. Lower passband, or change the rate in two steps.`,
    );
  }
  const taps = windowedSinc(
    "lowpass",
    [((1 + passband) / 2) * stop],
    kaiserWindow(length, kaiserBeta(attenuationDb + MARGIN_DB)),
  );
  // With each phase summing to 1, a constant stays constant, however large it is beside the signal on it.
  const phaseSums = times(up, () => 0);
  for (const [index, tap] of taps.entries()) phaseSums[index % up] += tap;
  return taps.map((tap, index) => tap / phaseSums[index % up]);
}
