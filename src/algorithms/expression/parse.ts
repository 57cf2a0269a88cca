/**
 * Parses arithmetic by precedence climbing. Every node keeps its place in the text, for error messages, and a power binds
 * more tightly than the sign before it, so that −x^2 is −(x²) as in mathematics.
 */
import { refuse } from "../../check/error.js";
import { quote } from "../../check/wording.js";

export type Syntax = { at: number } & (
  | { kind: "number"; value: number }
  /** A quoted name is always a channel's. */
  | { kind: "name"; name: string; isQuoted: boolean }
  | { kind: "channel"; index: number }
  /** A function, or an operator under its symbol. */
  | { kind: "call"; name: string; operands: Syntax[] }
);

/** The parser and the compiler recurse, and these keep them well within the stack. */
export const MAX_LENGTH = 2000;
const MAX_DEPTH = 100;

const LEVELS = [["||"], ["&&"], ["==", "!=", "<", "<=", ">", ">="], ["+", "-"], ["*", "/", "%"]];
const COMPARISONS = LEVELS[2];
const SYNONYMS = new Map(Object.entries({ "**": "^", and: "&&", or: "||", not: "!", "−": "-", "×": "*" }));

const TOKEN = new RegExp(
  [
    String.raw`(?<number>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)`,
    String.raw`(?<name>[\p{L}_][\p{L}\p{M}\p{Nd}_.]*)`,
    "(?<quoted>`[^`]*`|\"[^\"]*\"|'[^']*')",
    String.raw`(?<symbol>\*\*|[<>=!]=|&&|\|\||\S)`,
  ].join("|"),
  "giu",
);

interface Token {
  kind: "number" | "name" | "quoted" | "symbol" | "end";
  text: string;
  at: number;
}

/** Rejects the text at the index `at`. */
export function refuseAt(text: string, at: number, problem: string): never {
  return refuse([], `at character ${at + 1} of ${quote(text)}, ${problem}`);
}

function tokenise(text: string): Token[] {
  const tokens = [...text.matchAll(TOKEN)].map(({ 0: found, index: at, groups = {} }): Token => {
    const synonym = SYNONYMS.get(found);
    const kind = (["number", "name", "quoted"] as const).find((group) => groups[group] !== undefined);
    return { kind: synonym || !kind ? "symbol" : kind, text: synonym ?? found, at };
  });
  return [...tokens, { kind: "end", text: "", at: text.length }];
}

export function parseExpression(text: string): Syntax {
  if (text.length > MAX_LENGTH)
    refuse([], `it has ${text.length} characters. Give at most ${MAX_LENGTH}, and name its parts as earlier outputs.`);
  return new Parser(text).whole();
}

const call = (name: string, at: number, ...operands: Syntax[]): Syntax => ({ kind: "call", name, at, operands });

class Parser {
  readonly #tokens: Token[];
  #next = 0;
  #depth = 0;

  constructor(readonly text: string) {
    this.#tokens = tokenise(text);
  }

  whole(): Syntax {
    const tree = this.#conditional();
    if (this.#tokens[this.#next].kind !== "end") this.#refuseNext("an operator");
    return tree;
  }

  #conditional(): Syntax {
    const condition = this.#binary(0);
    const mark = this.#take("?");
    if (!mark) return condition;
    const ifTrue = this.#nested(() => this.#conditional());
    this.#expect(":");
    const ifFalse = this.#nested(() => this.#conditional());
    return call("if", mark.at, condition, ifTrue, ifFalse);
  }

  #binary(level: number): Syntax {
    if (level === LEVELS.length) return this.#nested(() => this.#unary());
    let tree = this.#binary(level + 1);
    for (let count = 0; ; count++) {
      const operator = this.#take(...LEVELS[level]);
      if (!operator) return tree;
      if (count > 0 && LEVELS[level] === COMPARISONS)
        refuseAt(this.text, operator.at, "comparisons cannot be chained. Write a < b && b < c.");
      tree = call(operator.text, operator.at, tree, this.#binary(level + 1));
    }
  }

  #unary(): Syntax {
    const sign = this.#take("-", "+", "!");
    if (sign) {
      // The word `not` takes in a whole comparison, as in Python.
      const isWord = this.text[sign.at] === "n";
      const operand = this.#binary(isWord ? LEVELS.indexOf(COMPARISONS) : LEVELS.length);
      return sign.text === "+" ? operand : call(sign.text === "-" ? "unary -" : "!", sign.at, operand);
    }
    const base = this.#primary();
    const power = this.#take("^");
    return power ? call("^", power.at, base, this.#binary(LEVELS.length)) : base;
  }

  #primary(): Syntax {
    if (this.#take("(")) {
      const inner = this.#conditional();
      this.#expect(")");
      return inner;
    }
    const { kind, text, at } = this.#tokens[this.#next];
    if (kind === "symbol" || kind === "end") this.#refuseNext("a number, a name or a bracket");
    this.#next++;
    if (kind === "number") {
      if (Number(text) === Infinity) refuseAt(this.text, at, `${text} is too large. Give a number below 1e308.`);
      return { kind, value: Number(text), at };
    }
    if (kind === "quoted") return { kind: "name", name: text.slice(1, -1), isQuoted: true, at };
    if (this.#take("(")) return call(text, at, ...this.#operands());
    if (text === "in" && this.#take("[")) return { kind: "channel", index: this.#index(), at };
    return { kind: "name", name: text, isQuoted: false, at };
  }

  #operands(): Syntax[] {
    if (this.#take(")")) return [];
    const operands = [this.#conditional()];
    while (this.#take(",")) operands.push(this.#conditional());
    this.#expect(")");
    return operands;
  }

  #index(): number {
    const { text } = this.#tokens[this.#next];
    if (!/^\d+$/.test(text)) this.#refuseNext("a channel's number");
    this.#next++;
    this.#expect("]");
    return Number(text);
  }

  #nested(parse: () => Syntax): Syntax {
    if (++this.#depth > MAX_DEPTH)
      refuseAt(this.text, this.#tokens[this.#next].at, "it is nested too deeply. Name its parts as earlier outputs.");
    const tree = parse();
    this.#depth--;
    return tree;
  }

  #take(...symbols: string[]): Token | undefined {
    const token = this.#tokens[this.#next];
    if (token.kind !== "symbol" || !symbols.includes(token.text)) return undefined;
    this.#next++;
    return token;
  }

  #expect(symbol: string): void {
    if (!this.#take(symbol)) this.#refuseNext(`"${symbol}"`);
  }

  #refuseNext(wanted: string): never {
    const token = this.#tokens[this.#next];
    const found = token.kind === "end" ? "it ends" : `there is ${quote(token.text)}`;
    return refuseAt(
      this.text,
      token.at,
      `${found} where ${wanted} should be. ${remedy(token, this.#tokens[this.#next - 1])}`,
    );
  }
}

function remedy({ kind, text }: Token, before: Token | undefined): string {
  if (kind === "end") return "Complete it.";
  if ("`\"'".includes(text)) return "Close the quotation mark.";
  if (text === "=") return "Write == to compare.";
  if (text === "&" || text === "|") return `Write ${text}${text}.`;
  if (text === "²" || text === "³") return "Write a power with ^.";
  if (text === "," && before?.kind === "number") return "Write decimals with a point.";
  if (kind === "symbol" && text !== "(" && text !== "[")
    return "Remove it, or put it in quotes if it is part of a name.";
  return "Write * to multiply, and put a name that has spaces or signs in quotes.";
}
