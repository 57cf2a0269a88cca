/** The settings on one line of Equalizer APO's configuration. Defaults and corner frequencies are APO's. */
import { refuse } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import type { Placement } from "../../graph/preset/placement.js";
import { times } from "../../math/arrays.js";
import { fromDb } from "../../math/scalar.js";
import { type DesignMap, type PresetNode, shelfQ } from "./preset.js";

const SHAPES: Record<string, string> = {
  PK: "peak",
  PEQ: "peak",
  MODAL: "peak",
  LP: "lowpass",
  LPQ: "lowpass",
  HP: "highpass",
  HPQ: "highpass",
  BP: "bandpass",
  NO: "notch",
  AP: "allpass",
};
const DEFAULT_SHELF_SLOPE = 0.9;
const DEFAULT_NOTCH_Q = 30;
const NUMBER = String.raw`([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)`;

/** The number between two words. A comma is a decimal mark. */
function numberBetween(text: string, before: string, after: string): number | undefined {
  const found = new RegExp(`${before && `\\b${before}\\s*`}${NUMBER}(?![\\d.,])\\s*${after}`, "i").exec(text)?.[1];
  return found === undefined ? undefined : Number(found.replace(",", "."));
}

export function required(text: string, before: string, after: string, example: string): number {
  return numberBetween(text, before, after) ?? refuse([], `${quote(text)} lacks a number. Write it as in ${example}.`);
}

function frequencyIn(text: string): number {
  const [, typed, kilo] =
    /\bFc\s*\+?([\d.,][\d.,\s]*?(?:e[-+]?\d+)?)\s*(k?)H\s*z/i.exec(text) ??
    refuse([], `${quote(text)} has no frequency. Add Fc 1000 Hz.`);
  const digits = typed.replace(/\s/g, "");
  // REW writes a thousands mark, and never three decimals, so three digits after a mark are thousands.
  const isGrouped = !kilo && /^[1-9]\d?[.,]\d{3}([.,]\d+)?$/.test(digits);
  return Number((isGrouped ? digits.replace(/[.,]/, "") : digits).replace(",", ".")) * (kilo ? 1000 : 1);
}

/** Undefined for a filter that is switched off. `warn` hears of one that Equalizer APO would take as off. */
export function filterDesign(text: string, warn: (reason: string) => void): DesignMap | undefined {
  const [, state = "", kind = "", settings = ""] = /^(ON|OFF)\b\s*([a-z]*\d?\b)(.*)$/i.exec(text) ?? [];
  const type = kind.toUpperCase();
  if (/^OFF\b/i.test(text) || type === "NONE") return undefined;
  if (state === "") refuse([], "it says neither ON nor OFF, or has no type.");
  if (type === "IIR") return givenDesign(settings);
  if (/^[LH]S[CQ]?$/.test(type)) return shelfDesign(type, settings);
  if (!Object.hasOwn(SHAPES, type)) refuse([], `the type ${quote(kind)} is not known.`);
  const design = sectionDesign(SHAPES[type], settings);
  if (design.q !== 0) return design;
  warn("its Q is 0.");
  return undefined;
}

/** A Q of 0 stands for the default, where the shape has one. */
function sectionDesign(shape: string, settings: string): DesignMap {
  const frequency = frequencyIn(settings);
  const octaves = numberBetween(settings, "BW\\s+Oct", "");
  const fallback =
    shape === "notch" ? DEFAULT_NOTCH_Q : shape === "peak" || shape === "allpass" ? undefined : Math.SQRT1_2;
  const width = octaves
    ? { octaves }
    : { q: numberBetween(settings, "Q", "") || fallback || (octaves ?? required(settings, "Q", "", "Q 1.41")) };
  if (shape !== "peak") return { method: "biquad", shape, frequency, ...width };
  const gainDb = required(settings, "Gain", "dB", "Gain -3 dB");
  return { ...(octaves ? { method: "biquad", shape } : { method: "peak" }), frequency, ...width, gainDb };
}

function shelfDesign(type: string, settings: string): DesignMap {
  const isLow = type.startsWith("L");
  const gainDb = required(settings, "Gain", "dB", "Gain -3 dB");
  const slopeDb = /^\s*\d/.test(settings) ? numberBetween(settings, "", "dB") : undefined;
  const givenQ = numberBetween(settings, "Q", "");
  const root = 10 ** (gainDb / 40);
  const slope = slopeDb ? slopeDb / 12 : givenQ ? 1 / ((1 / givenQ ** 2 - 2) / (root + 1 / root) + 1) : undefined;
  // LS and HS with a slope or a Q give the corner, where the others give the centre.
  const shift = slope && type.length === 2 ? 10 ** (Math.abs(gainDb) / 80 / slope) : 1;
  return {
    method: isLow ? "lowshelf" : "highshelf",
    frequency: frequencyIn(settings) * (isLow ? shift : 1 / shift),
    q: givenQ && !slopeDb ? givenQ : shelfQ(slope ?? DEFAULT_SHELF_SLOPE, gainDb),
    gainDb,
  };
}

function givenDesign(settings: string): DesignMap {
  const order = required(settings, "Order", "", "Order 2");
  const values = /Coefficients\s+(.*)/i.exec(settings)?.[1].trim().replaceAll(",", ".").split(/\s+/).map(Number) ?? [];
  if (values.length !== 2 * (order + 1))
    refuse(
      [],
      `order ${order} takes ${2 * (order + 1)} coefficients, but there are ${values.length}. List all b, then all a.`,
    );
  return { method: "ba", b: values.slice(0, order + 1), a: values.slice(order + 1) };
}

export function delayNode(text: string): PresetNode {
  if (text.startsWith("-")) refuse([], "a delay cannot be negative.");
  const samples = numberBetween(text, "", "samples");
  return samples === undefined
    ? { type: "delay", seconds: required(text, "", "ms", "Delay: 5 ms") / 1000 }
    : { type: "delay", samples: Math.round(samples) };
}

/** Pairs of hertz and decibels. A comma is a decimal mark only in a line that has no point. */
export function graphicDesign(text: string): DesignMap | undefined {
  const pointed = text.includes(".") ? text : text.replaceAll(",", ".");
  const values = pointed.match(/[-+]?\.?\d[\d.]*(?:e[-+]?\d+)?/gi)?.map(Number.parseFloat) ?? [];
  const points = times(Math.floor(values.length / 2), (pair) => values.slice(2 * pair, 2 * pair + 2));
  return points.length > 0 ? { method: "graphic-eq", points } : undefined;
}

/** SUB is the older name of LFE. */
export const channelName = (typed: string): string => typed.toUpperCase().replace(/^SUB$/, "LFE");

/** Reads `L=0.5*L+-6dB*R R=0`. A lone number is a channel, unless it is 0 or has a point. */
export function assignmentsIn(text: string): NonNullable<Placement["assignments"]> {
  const refuseForm = (part: string): never =>
    refuse([], `${quote(part)} cannot be read. Write it as in Copy: L=0.5*L+-6dB*R.`);
  function sourceIn(term: string): [string, number][] {
    if (/^0$|^[-\d]*\.\d*(db)?$/i.test(term))
      return Number(term) === 0 ? [] : refuse([], `the constant ${term} is not supported. Only 0 is.`);
    const [, factor = "1", decibels, name] =
      /^(?:(-?[\d.]+(?:e-?\d+)?)(db)?\*)?([^*=]+)$/i.exec(term) ?? refuseForm(term);
    if (!Number.isFinite(Number(factor))) refuseForm(term);
    return [[channelName(name), decibels ? fromDb(Number(factor)) : Number(factor)]];
  }
  return (text.replace(/\s#.*/, "").match(/\S+/g) ?? []).map((assignment) => {
    const [, to, terms] = /^([^=]+)=([^=]+)$/.exec(assignment) ?? refuseForm(assignment);
    return { to: channelName(to), from: terms.split("+").filter(Boolean).flatMap(sourceIn) };
  });
}
