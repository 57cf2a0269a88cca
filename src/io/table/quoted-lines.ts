/** Joins the lines of a quoted cell that holds line breaks. */
import { refuse } from "../../check/error.js";
import { MAX_LINE_LENGTH } from "../text.js";
import { COMMENT_MARK, hasOddQuotes } from "./cells.js";
import type { Line } from "./lines.js";
import { shapeOf } from "./shapes.js";

/** On a live source, a quote that is open for more lines than this was a stray one. */
const MAX_QUOTED_LINES = 1000;

export class QuotedLines {
  #open: Line[] = [];
  #length = 0;
  #previous = "";

  /** A live source may have a stray quote, which must not swallow the rows behind it. */
  constructor(readonly isLive: boolean) {}

  get isOpen(): boolean {
    return this.#open.length > 0;
  }

  /** Adds to `whole` the lines that `line` completes. */
  push(line: Line, whole: Line[]): void {
    const open = this.#open;
    const hasOdd = hasOddQuotes(line.text);
    if (open.length === 0 && !(hasOdd && !line.damage && endsInQuotedCell(line.text))) {
      whole.push(line);
      this.#previous = line.text;
      return;
    }
    open.push(line);
    this.#length += line.text.length;
    if (open.length > 1 && hasOdd && !line.damage) {
      whole.push({ ...open[0], text: open.map(({ text }) => text).join("\n") });
      this.#clear();
    } else if (this.#length > MAX_LINE_LENGTH || (this.isLive && this.#wasStray())) this.end(whole);
  }

  /** Gives up on a quote that is still open. */
  end(whole: Line[]): void {
    const [first, ...others] = this.#open;
    if (!first) return;
    if (!this.isLive) refuse([], `a quote opens on line ${first.number} and is never closed. Close it.`);
    whole.push({ ...first, damage: "its quote is never closed" }, ...others.filter(({ text }) => text.trim() !== ""));
    this.#clear();
  }

  /** Whether rows go on inside the quote. */
  #wasStray(): boolean {
    const [, ...inside] = this.#open;
    const last = inside.at(-1);
    if (!last) return false;
    if (last.damage || inside.length > MAX_QUOTED_LINES) return true;
    const key = shapeOf(last.text)?.key;
    const before = shapeOf(this.#previous) ?? shapeOf(inside.at(-2)?.text ?? "");
    return key !== undefined && key === before?.key;
  }

  #clear(): void {
    this.#open = [];
    this.#length = 0;
  }
}

function endsInQuotedCell(text: string): boolean {
  if (/^\s*[{[]/.test(text) || COMMENT_MARK.test(text)) return false;
  const unescaped = text.replaceAll('""', "");
  return /^$|[,;|\t]$/.test(unescaped.slice(0, unescaped.lastIndexOf('"')).replace(/ {1,8}$/, ""));
}
