/** What an expression's operators and functions do. A missing operand gives a missing result, unless that is said. */
import { finiteMask, PAIR } from "../../kernel/wasm/pairs.js";

const { add, sub, mul, div, and, or, not, less, atMost, equal, unequal, select, constant, zero } = PAIR;

export interface Operation {
  /** The least and the most operands. */
  arity: readonly [number, number];
  /** Its WebAssembly, from locals that hold the operands. Without this it is one of `LIBRARY`. */
  write?(...operands: string[]): string;
}

const instruction = (name: string) => (value: string) => `(f64x2.${name} ${value})`;
const [floor, ceil, trunc] = ["floor", "ceil", "trunc"].map(instruction);
/** Unlike those of `PAIR`, these give NaN if either operand is NaN. */
const [min, max] = ["min", "max"].map((name) => (left: string, right: string) => `(f64x2.${name} ${left} ${right})`);

/** A lane with all its bits set is NaN. */
const unlessMissing = (value: string, ...operands: string[]): string =>
  [value, ...operands.map((operand) => unequal(operand, operand))].reduce(or);
const isTrue = (value: string): string => unequal(value, zero);
const oneIf = (mask: string): string => and(mask, constant(1));
const logical = (test: (left: string, right: string) => string) => (left: string, right: string) =>
  unlessMissing(oneIf(test(left, right)), left, right);

const takes = (count: number, write?: Operation["write"]): Operation => ({ arity: [count, count], write });
const takesMany = (write: Operation["write"]): Operation => ({ arity: [1, Infinity], write });

export const OPERATORS: Record<string, Operation> = {
  "+": takes(2, add),
  "-": takes(2, sub),
  "*": takes(2, mul),
  "/": takes(2, div),
  "unary -": takes(1, PAIR.neg),
  "<": takes(2, logical(less)),
  "<=": takes(2, logical(atMost)),
  ">": takes(2, (left, right) => logical(less)(right, left)),
  ">=": takes(2, (left, right) => logical(atMost)(right, left)),
  "==": takes(2, logical(equal)),
  "!=": takes(2, logical(unequal)),
  "&&": takes(2, (left, right) => unlessMissing(oneIf(and(isTrue(left), isTrue(right))), left, right)),
  "||": takes(2, (left, right) => unlessMissing(oneIf(or(isTrue(left), isTrue(right))), left, right)),
  "!": takes(1, (value) => unlessMissing(oneIf(equal(value, zero)), value)),
};

/** WebAssembly has no instructions for these, so they are applied to a whole block between two kernels. */
export const LIBRARY = {
  sin: 1,
  cos: 1,
  tan: 1,
  asin: 1,
  acos: 1,
  atan: 1,
  sinh: 1,
  cosh: 1,
  tanh: 1,
  exp: 1,
  log: 1,
  log2: 1,
  log10: 1,
  cbrt: 1,
  atan2: 2,
  pow: 2,
  mod: 2,
} as const;

export type LibraryFunction = keyof typeof LIBRARY;

/** Only the operand that the condition picks need be there. */
const choice = takes(3, (condition, ifTrue, ifFalse) =>
  unlessMissing(select(isTrue(condition), ifTrue, ifFalse), condition),
);

export const FUNCTIONS: Record<string, Operation> = {
  abs: takes(1, PAIR.abs),
  sign: takes(1, (value) => unlessMissing(sub(oneIf(less(zero, value)), oneIf(less(value, zero))), value)),
  sqrt: takes(1, PAIR.sqrt),
  hypot: takesMany((...values) => PAIR.sqrt(values.map((value) => mul(value, value)).reduce(add))),
  floor: takes(1, floor),
  ceil: takes(1, ceil),
  trunc: takes(1, trunc),
  // Halves go away from 0, as in C and in spreadsheets.
  round: takes(1, (value) => add(trunc(value), trunc(mul(constant(2), sub(value, trunc(value)))))),
  min: takesMany((...values) => values.reduce(min)),
  max: takesMany((...values) => values.reduce(max)),
  clamp: takes(3, (value, low, high) => min(max(value, low), high)),
  degrees: takes(1, (value) => mul(value, constant(180 / Math.PI))),
  radians: takes(1, (value) => mul(value, constant(Math.PI / 180))),
  if: choice,
  isnan: takes(1, (value) => oneIf(not(finiteMask(value)))),
  ...Object.fromEntries(Object.entries(LIBRARY).map(([name, count]) => [name, takes(count)])),
};

/** Other names for functions, from NumPy and from spreadsheets. */
export const ALIASES: Record<string, string> = {
  "^": "pow",
  "%": "mod",
  ln: "log",
  clip: "clamp",
  where: "if",
  arcsin: "asin",
  arccos: "acos",
  arctan: "atan",
  arctan2: "atan2",
};

export const CONSTANTS: Record<string, number> = { pi: Math.PI, tau: 2 * Math.PI, e: Math.E, nan: Number.NaN };

/** Each function has its own line, because V8 would put the numbers on the heap to call one from a table. */
export function applyLibrary(
  name: LibraryFunction,
  target: Float64Array,
  x: Float64Array,
  y: Float64Array,
  count: number,
): void {
  switch (name) {
    case "sin":
      for (let at = 0; at < count; at++) target[at] = Math.sin(x[at]);
      return;
    case "cos":
      for (let at = 0; at < count; at++) target[at] = Math.cos(x[at]);
      return;
    case "tan":
      for (let at = 0; at < count; at++) target[at] = Math.tan(x[at]);
      return;
    case "asin":
      for (let at = 0; at < count; at++) target[at] = Math.asin(x[at]);
      return;
    case "acos":
      for (let at = 0; at < count; at++) target[at] = Math.acos(x[at]);
      return;
    case "atan":
      for (let at = 0; at < count; at++) target[at] = Math.atan(x[at]);
      return;
    case "sinh":
      for (let at = 0; at < count; at++) target[at] = Math.sinh(x[at]);
      return;
    case "cosh":
      for (let at = 0; at < count; at++) target[at] = Math.cosh(x[at]);
      return;
    case "tanh":
      for (let at = 0; at < count; at++) target[at] = Math.tanh(x[at]);
      return;
    case "exp":
      for (let at = 0; at < count; at++) target[at] = Math.exp(x[at]);
      return;
    case "log":
      for (let at = 0; at < count; at++) target[at] = Math.log(x[at]);
      return;
    case "log2":
      for (let at = 0; at < count; at++) target[at] = Math.log2(x[at]);
      return;
    case "log10":
      for (let at = 0; at < count; at++) target[at] = Math.log10(x[at]);
      return;
    case "cbrt":
      for (let at = 0; at < count; at++) target[at] = Math.cbrt(x[at]);
      return;
    case "atan2":
      for (let at = 0; at < count; at++) target[at] = Math.atan2(x[at], y[at]);
      return;
    case "pow":
      for (let at = 0; at < count; at++) target[at] = x[at] ** y[at];
      return;
    case "mod":
      // The result has the divisor's sign, as in NumPy, so that −10 % 360 is 350.
      for (let at = 0; at < count; at++) {
        const rest = x[at] % y[at];
        target[at] = rest + (rest * y[at] < 0 ? y[at] : 0);
      }
  }
}
