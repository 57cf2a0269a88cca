/** The two examples of Wang and Smith (1997), at a rate of 2 so that frequencies are shares of half the rate. */
import { graphOf } from "../../support/signals.js";

export const resonator = { method: "ba", b: [1], a: [1, -1.9, 0.98] };
export const elliptic = { method: "elliptic", order: 6, rippleDb: 0.035, attenuationDb: 25, cutoff: 0.1 };

export const tiir = (design, params) => graphOf({ id: "fir", type: "tiir", design, ...params }, { rate: 2 });

/** The resonator's first taps, in closed form. */
export function resonatorTaps(count) {
  const radius = Math.sqrt(0.98);
  const angle = Math.acos(0.95 / radius);
  return Array.from({ length: count }, (_, tap) => (radius ** tap * Math.sin((tap + 1) * angle)) / Math.sin(angle));
}

/** The FIR of `taps` and then of the same taps reversed. */
export function withReverse(taps) {
  const last = taps.length - 1;
  return Array.from({ length: 2 * last + 1 }, (_, at) =>
    taps.reduce((total, tap, index) => total + tap * (taps[index + last - at] ?? 0), 0),
  );
}
