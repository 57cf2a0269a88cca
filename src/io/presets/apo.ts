/** Equalizer APO's configuration text, which AutoEq and REW also write. Defaults and corner frequencies are APO's. */
import { refuse, within } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import { splitLines } from "../text.js";
import { readImpulseResponse, tapsDesign } from "./impulse-response.js";
import { type DesignMap, type Preset, type PresetFiles, type PresetNode, shelfQ } from "./preset.js";

const SPEAKERS = ["L", "R", "C", "LFE", "RL", "RR", "SL", "SR"];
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

export const isApoText = (text: string): boolean =>
  /^[ \t]*(filter[ \t]*\d*[ \t]*:[ \t]*(on|off)\b|preamp[ \t]*:|graphiceq[ \t]*:|(convolution|include)[ \t]*:[ \t]*\S)/im.test(
    text,
  ) && !/^nodes\s*:/m.test(text);

export function readApo(text: string, files: PresetFiles): Preset {
  const nodes: Preset["nodes"] = [];
  let only: number[] | undefined;
  for (const [index, typed] of splitLines(text).entries()) {
    const line = typed.trim();
    const place = files.placeOf(index + 1);
    if (line === "" || line.startsWith("#")) continue;
    const [, command = "", rest = ""] = /^([a-z]+)\s*\d*\s*:\s*(.*)$/i.exec(line) ?? [];
    const skip = (reason: string): PresetNode[] => {
      files.warn(`${place}: skipped ${quote(line)}: ${reason}.`);
      return [];
    };
    const interpret = (): PresetNode[] => {
      switch (command.toLowerCase()) {
        case "preamp":
          return [{ id: "preamp", type: "gain", gainDb: required(rest, "", "dB", "Preamp: -6 dB") }];
        case "filter":
          return filterNodes(rest, /\d+(?=\s*:)/.exec(line)?.[0], skip);
        case "delay":
          return [delayNode(rest)];
        case "convolution":
          return convolutionNodes(files.bytes(rest), only);
        case "channel":
          only = channelsIn(rest);
          return [];
        case "include":
          for (const included of files.include(rest).nodes)
            nodes.push({ ...included, node: { ...included.node, only: included.node.only ?? only } });
          return [];
        default:
          return skip(
            /^(graphiceq|copy|device|stage|if|elseif|else|endif|eval|vstplugin)$/i.test(command)
              ? `${command} is not supported`
              : "it is no command",
          );
      }
    };
    for (const node of within([], interpret, place)) nodes.push({ node: { only, ...node }, place });
  }
  return { nodes };
}

/** The number between two words. A comma is a decimal mark. */
function numberBetween(text: string, before: string, after: string): number | undefined {
  const found = new RegExp(`${before && `\\b${before}\\s*`}${NUMBER}(?![\\d.,])\\s*${after}`, "i").exec(text)?.[1];
  return found === undefined ? undefined : Number(found.replace(",", "."));
}

function required(text: string, before: string, after: string, example: string): number {
  return numberBetween(text, before, after) ?? refuse([], `${quote(text)} lacks a number. Write it as in ${example}.`);
}

function frequencyIn(text: string): number {
  const [, typed, kilo] =
    /\bFc\s*(\d[\d.,\s]*?)\s*(k?)H\s?z/i.exec(text) ?? refuse([], `${quote(text)} has no frequency. Add Fc 1000 Hz.`);
  const digits = typed.replace(/\s/g, "");
  // REW writes a thousands mark, and never three decimals, so three digits after a mark are thousands.
  const isGrouped = !kilo && /^[1-9]\d?[.,]\d{3}([.,]\d+)?$/.test(digits);
  return Number((isGrouped ? digits.replace(/[.,]/, "") : digits).replace(",", ".")) * (kilo ? 1000 : 1);
}

function filterNodes(text: string, number: string | undefined, skip: (reason: string) => PresetNode[]): PresetNode[] {
  const [, state = "", kind = "", settings = ""] = /^(ON|OFF)\b\s*([a-z]*\d?\b)(.*)$/i.exec(text) ?? [];
  const type = kind.toUpperCase();
  if (state === "") return skip("it says neither ON nor OFF");
  if (state.toUpperCase() === "OFF" || type === "NONE") return [];
  const design =
    type === "IIR"
      ? givenDesign(settings)
      : /^[LH]S[CQ]?$/.test(type)
        ? shelfDesign(type, settings)
        : sectionDesign(type, settings);
  return design
    ? [{ id: number ? `filter-${number}` : "filter", type: "filter", design }]
    : skip(`the type ${quote(kind)} is not known`);
}

function sectionDesign(type: string, settings: string): DesignMap | undefined {
  if (!Object.hasOwn(SHAPES, type)) return undefined;
  const shape = SHAPES[type];
  const frequency = frequencyIn(settings);
  const octaves = numberBetween(settings, "BW\\s+Oct", "");
  const fallback =
    shape === "notch" ? DEFAULT_NOTCH_Q : shape === "peak" || shape === "allpass" ? undefined : Math.SQRT1_2;
  const width = octaves
    ? { octaves }
    : { q: numberBetween(settings, "Q", "") ?? fallback ?? required(settings, "Q", "", "Q 1.41") };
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

function delayNode(text: string): PresetNode {
  const samples = numberBetween(text, "", "samples");
  return samples === undefined
    ? { type: "delay", seconds: required(text, "", "ms", "Delay: 5 ms") / 1000 }
    : { type: "delay", samples: Math.round(samples) };
}

/** The response's channels go to the selected channels in turn. */
function convolutionNodes(bytes: Uint8Array, only: readonly number[] | undefined): PresetNode[] {
  const response = readImpulseResponse(bytes);
  const count = response.channels.length;
  if (count === 1) return [{ id: "convolution", type: "filter", design: tapsDesign(response, 0) }];
  return (only ?? [...response.channels.keys()]).map((channel, index) => ({
    id: "convolution",
    type: "filter",
    design: tapsDesign(response, index % count),
    only: [channel],
  }));
}

function channelsIn(text: string): number[] | undefined {
  const names = text
    .toUpperCase()
    .replaceAll("SUB", "LFE")
    .split(/[\s,]+/);
  if (names.includes("ALL")) return undefined;
  return names.map((name) => {
    const channel = /^\d+$/.test(name) ? Number(name) - 1 : SPEAKERS.indexOf(name);
    return channel >= 0
      ? channel
      : refuse([], `${quote(name)} is no channel. Use all, a number from 1, or one of ${SPEAKERS.join(" ")}.`);
  });
}
