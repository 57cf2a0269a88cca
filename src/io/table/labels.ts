/** Lines that name each value, as boards print them: `a:1,b:2`, `a=1 b=2` or `Hum: 40 %  Temp: 21.5 °C`. */
import { isUnit } from "./cells.js";
import { isMissing, isNumber } from "./numbers.js";

export interface Pair {
  name: string;
  value: string;
  unit: string | undefined;
}

const NAME_AND_VALUE = /([\p{L}_][\p{L}\d_.\-/°%()[\] ]{0,63}?) *[:=][ \t]*([^\s,;|=]+)/uy;
/** A word that has no colon or equals sign behind it, and so is not the next name. */
const LOOSE_WORD = / ([^\s,;|:=]+)(?=$|[,;|\t]| +[^ :=]| +$)/y;
const BETWEEN = /[\s,;|]+|$/y;
const NUMBER_AND_UNIT = /^([-+]?\d+(?:\.\d+)?)([^\d.].*)$/;

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

/** Undefined unless the whole line is names and values, and no name comes twice. */
export function pairsOf(line: string): Pair[] | undefined {
  const text = line.trim();
  const pairs: Pair[] = [];
  for (let at = 0; at < text.length; ) {
    const [both, name, typed] = matchAt(NAME_AND_VALUE, text, at) ?? [];
    // Boot loaders print addresses in this form.
    if (both === undefined || /^0x/i.test(typed) || pairs.some((pair) => pair.name === name)) return undefined;
    at += both.length;
    const [, number, attached] = NUMBER_AND_UNIT.exec(typed) ?? [];
    const pair: Pair =
      attached && isUnit(attached) ? { name, value: number, unit: attached } : { name, value: typed, unit: undefined };
    const loose = matchAt(LOOSE_WORD, text, at);
    if (loose && isUnit(loose[1])) {
      pair.unit = loose[1];
      at += loose[0].length;
    }
    pairs.push(pair);
    const between = matchAt(BETWEEN, text, at);
    if (!between) return undefined;
    at += between[0].length;
  }
  return pairs;
}

export const hasReading = (pairs: readonly Pair[]): boolean =>
  pairs.some(({ value }) => isNumber(value) || (pairs.length > 1 && isMissing(value)));

/** The same for lines with the same names, in any order. */
export const namesKey = (pairs: readonly Pair[]): string =>
  pairs
    .map(({ name }) => name)
    .sort()
    .join("\n");

/**
 * A line of each kind that the source keeps printing, in order. A board may give each sensor a line of its own. A line
 * that shares a name with a commoner kind was cut, and one that came only before the commonest is part of a banner.
 */
export function regularLines(lines: readonly (readonly Pair[])[]): (readonly Pair[])[] {
  const kinds = new Map<string, { pairs: readonly Pair[]; count: number; first: number; last: number }>();
  for (const [index, pairs] of lines.entries()) {
    const kind = kinds.get(namesKey(pairs)) ?? { pairs, count: 0, first: index, last: index };
    kinds.set(namesKey(pairs), { ...kind, count: kind.count + 1, last: index });
  }
  const ranked = [...kinds.values()].sort(
    (a, b) => b.count - a.count || b.pairs.length - a.pairs.length || b.last - a.last,
  );
  const [top] = ranked;
  const taken = new Set<string>();
  const regular = ranked.filter(({ pairs, count, last }) => {
    if (2 * count < top.count || last < top.first || pairs.some(({ name }) => taken.has(name))) return false;
    for (const { name } of pairs) taken.add(name);
    return true;
  });
  return regular.sort((a, b) => a.first - b.first).map(({ pairs }) => pairs);
}
