import { isMap } from "../../src/check/data.js";
import type { Settings } from "../../src/graph/spec.js";

/** The noise that `gps-track` and `sensor-follow` had where they now have `auto`. */
const RELEASED_NOISE = {
  gps: { measurementNoise: 5, processNoise: 1 },
  follow: { measurementNoise: 0.5, processNoise: 0.05 },
};

/**
 * The settings that a ready-made tracking graph had in the first release, with the same `--set` flags. Only keys and
 * values that that release did not have are changed, so no graph that was written for it is affected.
 */
export function asReleased(settings: Settings): Settings {
  const { independent, model: given, ...rest } = settings;
  if (!isMap(given)) return settings;
  const { motion, ...model } = given;
  if (motion === "handheld" && model.preset === "tilt") return { ...rest, model: { gravity: 1, ...model } };
  const noise = RELEASED_NOISE[independent === undefined ? "gps" : "follow"];
  const fixed = Object.entries(noise).filter(([key]) => given[key] === "auto");
  return { ...rest, model: { ...given, ...Object.fromEntries(fixed) } };
}
