/**
 * Equalizer APO's variables and branches. A stream's rate and channel count are not known while a file is read, so both
 * are kept as expressions in those two, for the graph to work out.
 */
import { refuse } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import { evaluateFor } from "../../graph/preset/conditions.js";

/** The rates for which a line with `sampleRate` between backticks is written out. */
const USUAL_RATES = [
  8000, 11025, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 176400, 192000, 352800, 384000,
];
const ANY_STREAM = { rate: 48000, channels: 2 };
const NAME = /(?<![\w.])[a-z_]\w*/gi;
const INLINE = /`([^`]*)`/g;

export class Variables {
  readonly #formulas = new Map(Object.entries({ true: "1", false: "0", pi: String(Math.PI), e: String(Math.E) }));

  /** The expression with each variable replaced by its formula. One that cannot be worked out is refused. */
  expand(expression: string): string {
    const expanded = expression.trim().replace(NAME, (name) => this.#formulas.get(name) ?? name);
    evaluateFor(expanded, ANY_STREAM);
    return expanded;
  }

  /** Takes `name = formula`, which applies only when the conditions hold. */
  assign(statement: string, when: readonly string[]): void {
    const [, name, expression] =
      /^\s*([a-z_]\w*)\s*=(?!=)(.*)$/i.exec(statement) ??
      refuse([], `${quote(statement)} sets nothing. Write name = value.`);
    const value = `(${this.expand(expression)})`;
    const condition = when.map((each) => `(${each})`).join(" && ");
    const formula = condition ? `(${condition} ? ${value} : ${this.#formulas.get(name) ?? 0})` : value;
    const result = evaluateFor(formula, ANY_STREAM);
    const isConstant = !/sampleRate|ChannelCount/.test(formula) && Number.isFinite(result);
    this.#formulas.set(name, isConstant ? `(${result})` : formula);
  }

  /** The forms that a line takes with its expressions in backticks filled in, each with the rates that give it. */
  fillIn(line: string): { text: string; rates?: number[] }[] {
    const formulas = [...line.matchAll(INLINE)].map(([, expression]) => this.expand(expression)).join();
    if (formulas.includes("ChannelCount")) refuse([], "the channel count cannot be used between backticks. Use If.");
    const at = (rate: number): string =>
      line.replace(INLINE, (_, expression) => String(evaluateFor(this.expand(expression), { ...ANY_STREAM, rate })));
    if (!formulas.includes("sampleRate")) return [{ text: at(ANY_STREAM.rate) }];
    const texts = USUAL_RATES.map(at);
    return [...new Set(texts)].map((text) => ({
      text,
      rates: USUAL_RATES.filter((_, index) => texts[index] === text),
    }));
  }
}

export const atRates = (rates = USUAL_RATES): string => rates.map((rate) => `sampleRate == ${rate}`).join(" || ");

/** The `If` lines that are open in one file. */
export class Branches {
  /** For each, the conditions of its earlier branches, and that of the present one unless it is `Else`. */
  readonly #open: { passed: string[]; present: string | undefined }[] = [];

  /** What must hold for the present line to run. */
  get when(): string[] {
    return this.#open.flatMap(({ passed, present }) => [
      ...passed.map((condition) => `!(${condition})`),
      ...(present === undefined ? [] : [present]),
    ]);
  }

  get isOpen(): boolean {
    return this.#open.length > 0;
  }

  begin(condition: string): void {
    this.#open.push({ passed: [], present: condition });
  }

  next(condition?: string): void {
    const { passed, present = "1" } = this.end();
    this.#open.push({ passed: [...passed, present], present: condition });
  }

  end(): { passed: string[]; present: string | undefined } {
    return this.#open.pop() ?? refuse([], "no If is open.");
  }
}
