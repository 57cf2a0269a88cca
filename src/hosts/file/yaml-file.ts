import { isNode, isScalar, isSeq, isMap as isYamlMap, LineCounter, parseDocument } from "yaml";
import { isMap } from "../../check/data.js";
import { type Path, TaplineError } from "../../check/error.js";
import { withOrigin } from "../../check/origin.js";

const MAX_TEXT_LENGTH = 2 ** 22;
const MAX_DEPTH = 64;
const MAX_ALIASES = 1000;

/** Parses YAML or JSON that holds a map, and remembers the line of every value in it. */
export function parseYaml(path: string, text: string, expected: string): Record<string, unknown> {
  checkSize(path, text);
  const lineCounter = new LineCounter();
  const document = parseDocument(text.replace(/\r\n?/g, "\n"), {
    lineCounter,
    prettyErrors: false,
    merge: true,
    logLevel: "silent",
  });
  const placeAt = (offset: number): string => `${path}:${lineCounter.linePos(offset).line}`;
  const [error] = document.errors;
  if (error) {
    throw new TaplineError(`this is not valid YAML or JSON: ${error.message.slice(0, 200)}. Correct that line.`, {
      place: placeAt(error.pos[0]),
    });
  }

  let data: unknown;
  try {
    data = document.toJS({ maxAliasCount: MAX_ALIASES });
    // Converting the value to JSON throws for an alias that contains itself.
    JSON.stringify(data);
  } catch (cause) {
    throw new TaplineError(
      `its aliases cannot be expanded (${(cause as Error).message.split("\n")[0]}). Write the values out.`,
      { place: path },
    );
  }
  if (!isMap(data)) throw new TaplineError(`this is not ${expected}`, { place: path });
  return withOrigin(data, (keys) => placeAt(offsetOf(document.contents, keys, 0)));
}

/** The parser's time and stack grow with the nesting and the number of aliases, so these are checked before it runs. */
function checkSize(path: string, text: string): void {
  const refuseFile = (problem: string): never => {
    throw new TaplineError(problem, { place: path });
  };
  if (text.length > MAX_TEXT_LENGTH)
    refuseFile(
      `it is over ${MAX_TEXT_LENGTH / 2 ** 20} MiB. Move long lists of taps to a file of their own: design: { file }.`,
    );
  let depth = 0;
  for (const [mark] of text.matchAll(/[[\]{}]|^[ ?-]{256}/gm)) {
    depth = mark.length > 1 ? Infinity : Math.max(0, depth + ("[{".includes(mark) ? 1 : -1));
    if (depth > MAX_DEPTH) refuseFile(`it nests deeper than ${MAX_DEPTH} levels. Check its brackets and indents.`);
  }
}

/** The position of the last of `keys` that the file has. */
function offsetOf(node: unknown, [key, ...rest]: Path, fallback: number): number {
  if (isSeq(node) && typeof key === "number") {
    const item = node.items[key];
    return isNode(item) ? offsetOf(item, rest, item.range?.[0] ?? fallback) : fallback;
  }
  const pair = isYamlMap(node)
    ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === key)
    : undefined;
  return pair && isNode(pair.key) ? offsetOf(pair.value, rest, pair.key.range?.[0] ?? fallback) : fallback;
}
