/** One entry of a CamillaDSP file's `filters`, as a node. */
import * as z from "zod";
import { refuse } from "../../check/error.js";
import { parse } from "../../check/parse.js";
import { times } from "../../math/arrays.js";
import { fromDb } from "../../math/scalar.js";
import type { Encoding } from "../wav/encodings.js";
import { decodeFrames, frameBytesOf } from "../wav/samples.js";
import { readImpulseResponse, tapsDesign } from "./impulse-response.js";
import { type DesignMap, type PresetNode, shelfQ } from "./preset.js";

export type Parameters = Record<string, unknown>;

export interface CamillaContext {
  rate: number | undefined;
  bytes(path: string): Uint8Array;
}

const SPEED_OF_SOUND = 343;
const SECONDS_PER: Record<string, number> = { s: 1, ms: 1e-3, us: 1e-6, mm: 1e-3 / SPEED_OF_SOUND };
const RAW_ENCODINGS: Record<string, Encoding> = {
  S16LE: "s16",
  S24LE3: "s24",
  S243LE: "s24",
  S32LE: "s32",
  FLOAT32LE: "f32",
  F32LE: "f32",
  FLOAT64LE: "f64",
  F64LE: "f64",
};

/** The named parameters, each of which must be a number. */
function numbers<Key extends string>(parameters: Parameters, ...keys: Key[]): Record<Key, number> {
  return parse(z.object(Object.fromEntries(keys.map((key) => [key, z.number()]))), parameters) as Record<Key, number>;
}

/** Undefined for a kind that Tapline does not have. */
export function camillaNode(type: string, parameters: Parameters, context: CamillaContext): PresetNode | undefined {
  if (type === "Gain") return gainNode(parameters);
  if (type === "Delay") {
    const { delay } = numbers(parameters, "delay");
    const unit = String(parameters.unit ?? parameters.delay_unit ?? "ms");
    if (unit === "samples") return { type: "delay", samples: Math.round(delay) };
    return {
      type: "delay",
      seconds: delay * (SECONDS_PER[unit] ?? refuse("unit", `"${unit}" is no unit. Use ms, us, mm or samples.`)),
    };
  }
  const designs: Record<string, () => DesignMap | undefined> = {
    Biquad: () => biquadDesign(parameters, context),
    BiquadCombo: () => comboDesign(parameters),
    Conv: () => convolutionDesign(parameters, context),
    DiffEq: () => ({ method: "ba", b: parameters.b ?? [1], a: parameters.a ?? [1], rate: context.rate }),
  };
  const design = Object.hasOwn(designs, type) ? designs[type]() : undefined;
  return design && { type: "filter", design };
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
  const { slope, bandwidth } = parameters;
  if (typeof bandwidth === "number")
    return { method: "biquad", shape: type.replace("ing", ""), frequency, octaves: bandwidth, gainDb };
  const q = typeof slope === "number" ? shelfQ(slope / 12, gainDb ?? 0) : numbers(parameters, "q").q;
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

function comboDesign(parameters: Parameters): DesignMap | undefined {
  const [, family, band] = /^(Butterworth|LinkwitzRiley)(Highpass|Lowpass)$/.exec(String(parameters.type)) ?? [];
  if (!family) return undefined;
  const { freq: cutoff, order } = numbers(parameters, "freq", "order");
  const half = { method: "butterworth", band: band.toLowerCase(), cutoff };
  if (family === "Butterworth") return { ...half, order };
  if (order % 2 !== 0) refuse("order", `${order} is odd. Give an even order.`);
  return { method: "cascade", designs: times(2, () => ({ ...half, order: order / 2 })) };
}

function convolutionDesign(parameters: Parameters, { rate, bytes }: CamillaContext): DesignMap | undefined {
  const { type = "Values", filename, values, channel, format } = parameters;
  if (type === "Values") return { method: "taps", taps: values, rate };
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
  const encoding =
    RAW_ENCODINGS[String(format).replaceAll("_", "")] ??
    refuse("format", `"${format}" cannot be read. Save the taps as a WAV file.`);
  const data = file.subarray(skip, end);
  const taps = new Float64Array(Math.floor(data.length / frameBytesOf({ channels: 1, encoding })));
  return tapsDesign({ channels: decodeFrames(data, { channels: 1, encoding }, [taps]), rate }, 0);
}
