// Masks that are known to be feasible: each lies 5% outside what a random filter of the same order achieves.
import { decibels, delayAt, extremes, gainAt } from "./mask-measure.js";

const FAMILIES = ["butterworth", "chebyshev1", "chebyshev2", "elliptic"];
const BANDS = ["lowpass", "highpass", "bandpass"];
const OUTSIDE = 1.05;

function generator(seed) {
  let state = Math.imul(seed, 0x9e3779b9);
  return (low, high) => {
    state = (Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) + 0x297a2d39) | 0;
    return low + ((high - low) * (state >>> 0)) / 2 ** 32;
  };
}

/** Moves each section's roots a little, so that the filter is of no textbook family. */
function disturbed({ sections }, between) {
  const move = ([first, second, third]) => {
    const shrink = between(0.97, 1);
    return [first, second * shrink * between(0.99, 1), third * shrink ** 2];
  };
  return { kind: "iir", sections: sections.map((row) => [...move(row.slice(0, 3)), ...move(row.slice(3))]) };
}

/** Every other mask limits the delay too. `designFilter` makes the filter that it is drawn from. */
export function randomMask(seed, designFilter) {
  const between = generator(seed);
  const [method, band] = [FAMILIES[Math.floor(between(0, 4))], BANDS[seed % 3]];
  const order = Math.floor(band === "bandpass" ? between(2, 6) : between(3, 9));
  const low = band === "bandpass" ? between(0.1, 0.25) : between(0.08, 0.4);
  const [high, gap] = [low + between(0.08, 0.15), between(0.03, 0.07)];
  const losses = {
    ...((method === "chebyshev1" || method === "elliptic") && { rippleDb: between(0.1, 1) }),
    ...((method === "chebyshev2" || method === "elliptic") && { attenuationDb: between(25, 60) }),
  };
  // A Chebyshev II filter's cut-off is where its stop band starts.
  const shift = method === "chebyshev2" ? gap : 0;
  const shapes = {
    lowpass: { cutoff: low + shift, pass: [0, low], stop: [[low + gap, 0.5]] },
    highpass: { cutoff: low - shift, pass: [low, 0.5], stop: [[0, low - gap]] },
    bandpass: {
      cutoff: [low - shift, high + shift],
      pass: [low, high],
      stop: [
        [0, low - gap],
        [high + gap, 0.5],
      ],
    },
  };
  const {
    cutoff,
    pass: [from, to],
    stop,
  } = shapes[band];
  const filter = disturbed(designFilter({ method, band, order, cutoff, ...losses }, { rate: 1 }), between);
  const windowOf = (valueAt) => {
    const { least, most } = extremes({ from, to }, valueAt, 4001);
    return [(least + most) / 2, (OUTSIDE * (most - least)) / 2];
  };
  const [level, ripple] = windowOf((f) => decibels(gainAt(filter, f)));
  const [samples, tolerance] = windowOf((f) => delayAt(filter, f));
  const poles = band === "bandpass" ? 2 * order : order;
  return {
    method: "iir-mask",
    numeratorOrder: poles,
    denominatorOrder: poles,
    pass: [{ from, to, minDb: level - ripple, maxDb: level + ripple }],
    stop: stop.map(([from, to]) => ({
      from,
      to,
      attenuationDb: -decibels(OUTSIDE * extremes({ from, to }, (f) => gainAt(filter, f), 4001).most),
    })),
    delay: seed % 2 === 0 ? [{ from, to, samples, tolerance }] : [],
  };
}
