/** How C spells the sums of a flow graph, in floating point and in fixed. */
import type { FloatFormat } from "../structure/fixed-point/arithmetic.js";
import type { FixedProgram, IntegerTerm } from "../structure/fixed-point/fixed-program.js";
import type { Sum, Value } from "../structure/flow-graph.js";
import { real, single } from "./text.js";

export interface CArithmetic {
  sampleType: string;
  /** The type that sums are formed in. */
  workingType: string;
  storageType(value: Value): string;
  /** A sample as a C constant. */
  literal(sample: number): string;
  /** Functions that the expressions call. */
  helpers: string[];
  input(expression: string): string;
  /** The terms of a sum, each with its sign in front. */
  terms(value: Value, sum: Sum): string[];
  /** What goes before and after the terms to bring their total into the value's word. */
  finish(value: Value): [before: string, after: string];
}

export function floatArithmetic(format: FloatFormat): CArithmetic {
  const [type, literal] = format === "f32" ? ["float", single] : ["double", real];
  return {
    sampleType: type,
    workingType: type,
    storageType: () => type,
    literal,
    helpers: [],
    input: (expression) => expression,
    terms: (_, { terms }) =>
      terms.map(
        ({ gain, source, multiplies }) =>
          `${signOf(gain)} ${multiplies ? `${literal(Math.abs(gain))} * ` : ""}v${source}`,
      ),
    finish: () => ["", ""],
  };
}

const signOf = (value: number): string => (value < 0 ? "-" : "+");

export const integerType = (bits: number): string => `int${bits <= 16 ? 16 : bits <= 32 ? 32 : 64}_t`;

const ROUNDING = {
  floor: () => "sum >> bits",
  nearest: (one: string) => `(sum + (${one} << (bits - 1)) - 1 + ((sum >> bits) & 1)) >> bits`,
  zero: (one: string) => `sum / (${one} << bits)`,
};

const SATURATE = "value < 0 ? -half : half - 1";
const WRAP = "((value & (half - 1 + half)) ^ half) - half";

export function fixedArithmetic({ format, words, sums }: FixedProgram, name: string): CArithmetic {
  const type = integerType(Math.max(32, format.accumulator));
  const confiner = (suffix: string, outside: string): string[] => [
    `static inline ${type} ${name}_${suffix}(${type} value, int bits, size_t *overflows)`,
    "{",
    `    const ${type} half = (${type})1 << (bits - 1);`,
    "    if (value >= -half && value < half) return value;",
    "    ++*overflows;",
    `    return ${outside};`,
    "}",
    "",
  ];
  const rounder = [
    `static inline ${type} ${name}_round(${type} sum, int bits)`,
    "{",
    `    return ${ROUNDING[format.rounding](`(${type})1`)};`,
    "}",
    "",
  ];
  const all = [...sums.values()];
  const overflows = all.some(({ mayOverflow }) => mayOverflow);
  // A sample's type may hold more than its word does.
  const checksInput = format.samples !== 16 && format.samples !== 32;

  return {
    sampleType: integerType(format.samples),
    workingType: type,
    storageType: (value) => integerType(words[value].bits),
    literal: (sample) => String(sample * 2 ** (format.samples - 1)),
    helpers: [
      ...(all.some(({ dropped }) => dropped > 0) ? rounder : []),
      ...(checksInput || (overflows && format.overflow === "saturate") ? confiner("saturate", SATURATE) : []),
      ...(overflows && format.overflow === "wrap" ? confiner("wrap", WRAP) : []),
    ],
    input: (sample) => (checksInput ? `${name}_saturate(${sample}, ${format.samples}, &overflows)` : sample),
    terms: (value) => sums.get(value)?.terms.map(integerProduct) ?? [],
    finish(value) {
      const { dropped = 0, mayOverflow = false } = sums.get(value) ?? {};
      return [
        (mayOverflow ? `${name}_${format.overflow}(` : "") + (dropped > 0 ? `${name}_round(` : ""),
        (dropped > 0 ? `, ${dropped})` : "") + (mayOverflow ? `, ${words[value].bits}, &overflows)` : ""),
      ];
    },
  };
}

/** The shift is written as a multiply, because C leaves shifting a negative number to the left undefined. */
function integerProduct({ source, coefficient, shift }: IntegerTerm): string {
  if (shift < 0) {
    const lower = `(v${source} & 0x${(2 ** -shift - 1).toString(16)})`;
    return `+ (v${source} >> ${-shift}) * ${coefficient} + ((${lower} * ${coefficient}) >> ${-shift})`;
  }
  const factors = [`v${source}`, Math.abs(coefficient), shift > 0 ? `0x${(1n << BigInt(shift)).toString(16)}` : 1];
  return `${signOf(coefficient)} ${factors.filter((factor) => factor !== 1).join(" * ")}`;
}
