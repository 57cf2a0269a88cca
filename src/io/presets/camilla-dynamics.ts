/** CamillaDSP's compressor, noise gate and limiter. */
import * as z from "zod";
import { refuse } from "../../check/error.js";
import { parse } from "../../check/parse.js";
import { quote } from "../../check/wording.js";
import { times } from "../../math/arrays.js";
import { numberList, numbers, optionalNumber, type Parameters, unquoted } from "./camilla-parameters.js";
import type { PresetNode } from "./preset.js";

const countSchema = z.object({ channels: z.preprocess(unquoted, z.int().min(1).max(256)) });

/** CamillaDSP's limiter clips each sample by itself. */
export function clipperNode(parameters: Parameters): PresetNode {
  const ceilingDb = optionalNumber(parameters, "clip_limit") ?? 0;
  return { type: "limiter", ceilingDb, clip: parameters.soft_clip ? "soft" : "hard" };
}

export function compressorNodes(parameters: Parameters, rate: number | undefined): PresetNode[] {
  const shared = sharedSettings(parameters, rate);
  const ratio = numbers(parameters, "factor").factor;
  const compressor = { type: "compressor", ...shared, ratio, makeupDb: optionalNumber(parameters, "makeup_gain") };
  if (optionalNumber(parameters, "clip_limit") === undefined) return [compressor];
  return [compressor, { id: "clip", ...clipperNode(parameters), only: shared.channels }];
}

export function gateNode(parameters: Parameters, rate: number | undefined): PresetNode {
  const reductionDb = numbers(parameters, "attenuation").attenuation;
  return { type: "gate", ...sharedSettings(parameters, rate), reductionDb, hysteresisDb: 0, hold: 0 };
}

/** Both smooth the level in decibels of the monitored channels' sum. An empty list of channels means all. */
function sharedSettings(parameters: Parameters, rate: number | undefined) {
  function seconds(key: string): number {
    const unit = String(parameters[`${key}_unit`] ?? "s");
    const perUnit = new Map(Object.entries({ s: 1, ms: 1e-3, us: 1e-6, samples: rate && 1 / rate })).get(unit);
    return (
      numbers(parameters, key)[key] *
      (perUnit ?? refuse(`${key}_unit`, `${quote(unit)} cannot be used. Use s, ms or us.`))
    );
  }
  return {
    detector: "decibels",
    thresholdDb: numbers(parameters, "threshold").threshold,
    attack: seconds("attack"),
    release: seconds("release"),
    monitor:
      numberList(parameters, "monitor_channels") ??
      times(parse(countSchema, parameters).channels, (channel) => channel),
    channels: numberList(parameters, "process_channels"),
  };
}
