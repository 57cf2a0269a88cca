/** One entry of a CamillaDSP file's `filters` or `processors`, as nodes. */
import { refuse } from "../../check/error.js";
import { fromDb } from "../../math/scalar.js";
import type { Encoding } from "../wav/encodings.js";
import { decodeFrames, frameBytesOf } from "../wav/samples.js";
import { comboDesign } from "./camilla-combos.js";
import { clipperNode, compressorNodes, gateNode } from "./camilla-dynamics.js";
import { numberList, numbers, optionalNumber, type Parameters } from "./camilla-parameters.js";
import { readImpulseResponse, tapsDesign } from "./impulse-response.js";
import { type DesignMap, type PresetNode, shelfQ } from "./preset.js";

export interface CamillaContext {
  rate: number | undefined;
  bytes(path: string): Uint8Array;
  warn(message: string): void;
}

const SPEED_OF_SOUND = 343;
const SECONDS_PER: Record<string, number> = { s: 1, ms: 1e-3, us: 1e-6, mm: 1e-3 / SPEED_OF_SOUND };
const RAW_ENCODINGS: Record<string, Encoding> = {
  S16LE: "s16",
  S24LE3: "s24",
  S243LE: "s24",
  S24LE: "s32",
  S244RJLE: "s32",
  S244LJLE: "s32",
  S32LE: "s32",
  FLOAT32LE: "f32",
  F32LE: "f32",
  FLOAT64LE: "f64",
  F64LE: "f64",
};

/** Undefined for a kind that Tapline does not have. */
export function camillaNodes(type: string, parameters: Parameters, context: CamillaContext): PresetNode[] | undefined {
  if (type === "Gain") return [gainNode(parameters)];
  if (type === "Delay") return delayNodes(parameters, context);
  if (type === "Limiter" || type === "Clipper") return [clipperNode(parameters)];
  if (type === "Compressor") return compressorNodes(parameters, context.rate);
  if (type === "NoiseGate") return [gateNode(parameters, context.rate)];
  const designs: Record<string, () => DesignMap | undefined> = {
    Biquad: () => biquadDesign(parameters, context),
    BiquadCombo: () => comboDesign(parameters),
    Conv: () => convolutionDesign(parameters, context),
    DiffEq: () => ({
      method: "ba",
      b: numberList(parameters, "b") ?? [1],
      a: numberList(parameters, "a") ?? [1],
      rate: context.rate,
    }),
  };
  const design = Object.hasOwn(designs, type) ? designs[type]() : undefined;
  return design && [{ type: "filter", design }];
}

function delayNodes(parameters: Parameters, { rate, warn }: CamillaContext): PresetNode[] {
  const { delay } = numbers(parameters, "delay");
  const unit = String(parameters.unit ?? parameters.delay_unit ?? "ms");
  if (unit === "samples")
    return parameters.subsample ? fractionalDelay(delay) : [{ type: "delay", samples: Math.round(delay) }];
  const seconds = delay * (SECONDS_PER[unit] ?? refuse("unit", `"${unit}" is no unit. Use ms, us, mm or samples.`));
  if (parameters.subsample && rate) return fractionalDelay(seconds * rate, rate);
  if (parameters.subsample) warn("the delay is rounded to a whole sample, as the file has no devices.samplerate.");
  return [{ type: "delay", seconds }];
}

/**
 * Whole samples, and Thiran's all-pass for the remaining d: of order 2 for d from 1.1 to 2.1, or of order 1 below that.
 * CamillaDSP ignores a delay below 0.1.
 */
function fractionalDelay(delay: number, rate?: number): PresetNode[] {
  if (delay < 0.1) return [{ type: "delay", samples: Math.floor(delay) }];
  const samples = delay < 1.1 ? 0 : Math.floor(delay) - (delay % 1 < 0.1 ? 2 : 1);
  const d = delay - samples;
  const first = (1 - d) / (1 + d);
  const a = delay < 1.1 ? [1, first] : [1, (2 * (2 - d)) / (1 + d), (first * (2 - d)) / (2 + d)];
  return [
    { type: "delay", samples },
    { id: "fraction", type: "filter", design: { method: "ba", b: a.toReversed(), a, rate } },
  ];
}

export function camillaGain({ gain, scale, inverted, mute }: Parameters): number {
  const level = numbers({ gain: gain ?? (scale === "linear" ? 1 : 0) }, "gain").gain;
  return mute ? 0 : (inverted ? -1 : 1) * (scale === "linear" ? level : fromDb(level));
}

function gainNode(parameters: Parameters): PresetNode {
  const isPlain = parameters.scale !== "linear" && !parameters.inverted && !parameters.mute;
  return {
    type: "gain",
    ...(isPlain ? { gainDb: numbers(parameters, "gain").gain } : { gain: camillaGain(parameters) }),
  };
}

function biquadDesign(parameters: Parameters, { rate }: CamillaContext): DesignMap | undefined {
  const type = String(parameters.type).toLowerCase();
  if (type === "free") {
    const { b0, b1, b2, a1, a2 } = numbers(parameters, "b0", "b1", "b2", "a1", "a2");
    return { method: "sos", sections: [[b0, b1, b2, 1, a1, a2]], rate };
  }
  if (type === "linkwitztransform") {
    const { freq_act, q_act, freq_target, q_target } = numbers(
      parameters,
      "freq_act",
      "q_act",
      "freq_target",
      "q_target",
    );
    const frequency = (freq_act + freq_target) / 2;
    return {
      method: "analogue",
      numerator: resonance(freq_act / frequency, q_act),
      denominator: resonance(freq_target / frequency, q_target),
      frequency,
    };
  }
  if (type === "generalnotch") {
    const { freq_z, freq_p, q_p } = numbers(parameters, "freq_z", "freq_p", "q_p");
    const warp = (frequency: number): number => (rate ? Math.tan((Math.PI * frequency) / rate) : frequency);
    const ratio = warp(freq_p) / warp(freq_z);
    const gain = parameters.normalize_at_dc ? ratio ** 2 : 1;
    return { method: "analogue", numerator: [gain, 0, gain], denominator: resonance(ratio, q_p), frequency: freq_z };
  }
  if (!/^((low|high)(pass|shelf)|allpass)(fo)?$|^(peaking|notch|bandpass)$/.test(type)) return undefined;

  const { freq: frequency } = numbers(parameters, "freq");
  const gainDb = /shelf|peaking/.test(type) ? numbers(parameters, "gain").gain : undefined;
  if (type.endsWith("fo")) return { method: "analogue", ...firstOrder(type, fromDb((gainDb ?? 0) / 2)), frequency };
  const [slope, bandwidth] = ["slope", "bandwidth"].map((key) => optionalNumber(parameters, key));
  if (bandwidth !== undefined)
    return { method: "biquad", shape: type.replace("ing", ""), frequency, octaves: bandwidth, gainDb };
  const q = slope !== undefined ? shelfQ(slope / 12, gainDb ?? 0) : numbers(parameters, "q").q;
  return gainDb === undefined
    ? { method: "biquad", shape: type, frequency, q }
    : { method: type.replace("ing", ""), frequency, q, gainDb };
}

const resonance = (centre: number, q: number): number[] => [1, centre / q, centre ** 2];

/** `root` is the square root of a shelf's gain. */
function firstOrder(type: string, root: number): { numerator: number[]; denominator: number[] } {
  if (type === "lowshelffo") return { numerator: [root, root ** 2], denominator: [root, 1] };
  if (type === "highshelffo") return { numerator: [root ** 2, root], denominator: [1, root] };
  return {
    numerator: [type === "lowpassfo" ? 0 : type === "highpassfo" ? 1 : -1, type === "highpassfo" ? 0 : 1],
    denominator: [1, 1],
  };
}

function convolutionDesign(parameters: Parameters, { rate, bytes }: CamillaContext): DesignMap | undefined {
  const { type = "Values", filename, channel, format } = parameters;
  if (type === "Values") return { method: "taps", taps: numberList(parameters, "values"), rate };
  if (type === "Dummy") return { method: "taps", taps: [1] };
  if (type !== "Wav" && type !== "Raw" && type !== "File") return undefined;
  const file = bytes(String(filename));
  // CamillaDSP ignores a WAV file's own rate, so this does too.
  if (type === "Wav") return tapsDesign({ ...readImpulseResponse(file), rate }, channel ?? 0);

  const skip = Number(parameters.skip_bytes_lines ?? 0);
  const end = skip + (Number(parameters.read_bytes_lines) || Infinity);
  if ((format ?? "TEXT") === "TEXT") {
    const lines = new TextDecoder().decode(file).split("\n").slice(skip, end);
    return tapsDesign({ ...readImpulseResponse(new TextEncoder().encode(lines.join("\n"))), rate }, 0);
  }
  const name = String(format).replaceAll("_", "");
  const encoding = RAW_ENCODINGS[name] ?? refuse("format", `"${format}" cannot be read. Save the taps as a WAV file.`);
  const data = withoutPadding(file.subarray(skip, end), name);
  const taps = new Float64Array(Math.floor(data.length / frameBytesOf({ channels: 1, encoding })));
  return tapsDesign({ channels: decodeFrames(data, { channels: 1, encoding }, [taps]), rate }, 0);
}

/** Turns 24 bits in four bytes into 32-bit samples. The spare byte may hold anything. */
function withoutPadding(data: Uint8Array, format: string): Uint8Array {
  const isRightJustified = format === "S24LE" || format === "S244RJLE";
  if (!isRightJustified && format !== "S244LJLE") return data;
  return data.map((_, at) => (at % 4 === 0 ? 0 : data[isRightJustified ? at - 1 : at]));
}
