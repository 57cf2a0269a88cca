/** The sample rate that a file states among its settings, as in `// Sample rate: 120.0Hz` or `Delta_X  0.002`. */
import { brief } from "../../check/wording.js";
import { SETTINGS, unitIn } from "./habits.js";
import { TIME_UNITS } from "./time-cells.js";

const NUMBER = String.raw`\d+(?:[.,]\d*)?(?:e[-+]?\d+)?`;
/** Between a key and its value may stand a unit in brackets, punctuation, and a channel's name as in `CH1:`. */
const VALUE = String.raw`\w*\s*(?:[([]([^)\]]*)[)\]])?[\s:=,;"'|]*(?:[a-z]+\d*:\s*)?(\d+:\d\d:\d\d|${NUMBER})[\s,;"]*([\p{L}/]+)?`;
const RATE_UNIT = /^([kmg]?)(hz|sps|sa?\/s(ec)?|samples\/s\w*)$/i;
const MULTIPLES: Record<string, number> = { "": 1, k: 1e3, m: 1e6, g: 1e9 };

const patternFor = (key: RegExp): RegExp => new RegExp(`(?:${key.source})${VALUE}`, "iu");
const PATTERNS = [
  { pattern: patternFor(SETTINGS.rate), needsUnit: false },
  { pattern: patternFor(SETTINGS.interval), needsUnit: false, isInterval: true },
  { pattern: patternFor(SETTINGS.looseRate), needsUnit: true },
  { pattern: patternFor(SETTINGS.looseInterval), needsUnit: true, isInterval: true },
];

/** Settings are short, and a limit keeps a hostile line from taking long. */
const MAX_LENGTH = 4096;

/** Hertz, with the index of the setting that gives it. A comma that is the `separator` is no decimal mark. */
export function statedRate(
  settings: readonly string[],
  separator: string,
): { rate: number; index: number } | undefined {
  const texts = settings.map((text) => text.slice(0, MAX_LENGTH).replaceAll(separator === "," ? "," : "\0", "|"));
  for (const { pattern, needsUnit, isInterval } of PATTERNS) {
    for (const [index, text] of texts.entries()) {
      const [, bracketed, number, behind] = (/\d/.test(text) && pattern.exec(text)) || [];
      const rate = number === undefined ? undefined : rateOf(number, [behind, bracketed], isInterval, needsUnit);
      if (rate !== undefined && rate > 0 && rate < Infinity) return { rate, index };
    }
  }
  return undefined;
}

/** Loggers call an interval a rate too, as in `Logging rate: 10 s`, so a unit decides if there is one. */
function rateOf(
  number: string,
  units: (string | undefined)[],
  isInterval = false,
  needsUnit = false,
): number | undefined {
  const perSecond = (seconds: number): number => (seconds > 1 ? 1 / seconds : Number(brief(1 / seconds, 12)));
  if (number.includes(":")) {
    const seconds = number.split(":").reduce((total, part) => 60 * total + Number(part), 0);
    return isInterval || !needsUnit ? perSecond(seconds) : undefined;
  }
  const value = Number(number.replace(",", "."));
  for (const unit of units) {
    const [, prefix] = RATE_UNIT.exec(unit?.trim() ?? "") ?? [];
    if (prefix !== undefined) return value * (unit?.startsWith("mHz") ? 1e-3 : MULTIPLES[prefix.toLowerCase()]);
    const timeUnit = unit === undefined || unit.includes("/") ? undefined : unitIn(unit);
    if (timeUnit && (isInterval || !needsUnit)) return perSecond(value * TIME_UNITS[timeUnit]);
  }
  return needsUnit ? undefined : isInterval ? perSecond(value) : value;
}
