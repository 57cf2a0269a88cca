/** CamillaDSP's `BiquadCombo` filters. */
import { refuse } from "../../check/error.js";
import { times } from "../../math/arrays.js";
import { numberList, numbers, optionalNumber, type Parameters } from "./camilla-parameters.js";
import type { DesignMap } from "./preset.js";

const TILT = { low: 110, high: 3500, q: 0.35 };
/** CamillaDSP leaves out a band whose Q, or in a graphic equaliser whose gain, is no more than this. */
const NEGLIGIBLE = 0.001;
const FIVE_POINTS = { ls: "lowshelf", p1: "peak", p2: "peak", p3: "peak", hs: "highshelf" };

const cascade = (designs: DesignMap[]): DesignMap => ({ method: "cascade", designs });

/** Undefined for a type that is not known. */
export function comboDesign(parameters: Parameters): DesignMap | undefined {
  if (parameters.type === "Tilt") return tiltDesign(numbers(parameters, "gain").gain);
  if (parameters.type === "FivePointPeq") return fivePointDesign(parameters);
  if (parameters.type === "GraphicEqualizer") return graphicDesign(parameters);
  return crossoverDesign(parameters);
}

function tiltDesign(gainDb: number): DesignMap {
  return cascade([
    { method: "lowshelf", frequency: TILT.low, q: TILT.q, gainDb: -gainDb / 2 },
    { method: "highshelf", frequency: TILT.high, q: TILT.q, gainDb: gainDb / 2 },
  ]);
}

function fivePointDesign(parameters: Parameters): DesignMap {
  const bands = Object.entries(FIVE_POINTS).map(([suffix, method]) => {
    const [frequency, q, gainDb] = ["f", "q", "g"].map((key) => numbers(parameters, key + suffix)[key + suffix]);
    return { method, frequency, q, gainDb };
  });
  return cascade(bands.filter(({ q }) => Math.abs(q) > NEGLIGIBLE));
}

/** The range is cut into bands of equal octaves, with a peak of that width in the middle of each. */
function graphicDesign(parameters: Parameters): DesignMap {
  const low = optionalNumber(parameters, "freq_min") ?? 20;
  const high = optionalNumber(parameters, "freq_max") ?? 20000;
  if (!(low > 0 && low < high))
    refuse("freq_min", `it is ${low}. Give a frequency between 0 and freq_max, which is ${high}.`);
  const gains = numberList(parameters, "gains") ?? [];
  const octaves = Math.log2(high / low) / gains.length;
  const bands = gains.map((gainDb, band) => ({
    method: "biquad",
    shape: "peak",
    frequency: low * 2 ** ((band + 0.5) * octaves),
    octaves,
    gainDb,
  }));
  return cascade(bands.filter(({ gainDb }) => Math.abs(gainDb) > NEGLIGIBLE));
}

function crossoverDesign(parameters: Parameters): DesignMap | undefined {
  const [, family, band] = /^(Butterworth|LinkwitzRiley)(Highpass|Lowpass)$/.exec(String(parameters.type)) ?? [];
  if (!family) return undefined;
  const { freq: cutoff, order } = numbers(parameters, "freq", "order");
  const half = { method: "butterworth", band: band.toLowerCase(), cutoff };
  if (family === "Butterworth") return { ...half, order };
  if (order % 2 !== 0) refuse("order", `${order} is odd. Give an even order.`);
  return cascade(times(2, () => ({ ...half, order: order / 2 })));
}
