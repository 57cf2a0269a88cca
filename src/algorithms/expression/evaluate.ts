/** Works out an expression once, by walking its tree. It is for settings, where compiling a kernel would not pay. */
import { quote } from "../../check/wording.js";
import { parseExpression, refuseAt, type Syntax } from "./parse.js";

type Operation = (...operands: number[]) => number | boolean;

const OPERATIONS = new Map<string, Operation>(
  Object.entries<Operation>({
    "+": (a, b) => a + b,
    "-": (a, b) => a - b,
    "*": (a, b) => a * b,
    "/": (a, b) => a / b,
    "%": (a, b) => a % b,
    "^": (a, b) => a ** b,
    "unary -": (a) => -a,
    "<": (a, b) => a < b,
    "<=": (a, b) => a <= b,
    ">": (a, b) => a > b,
    ">=": (a, b) => a >= b,
    "==": (a, b) => a === b,
    "!=": (a, b) => a !== b,
    "&&": (a, b) => Boolean(a && b),
    "||": (a, b) => Boolean(a || b),
    "!": (a) => !a,
    if: (condition, ifTrue, ifFalse) => (condition ? ifTrue : ifFalse),
    ln: Math.log,
    ...Object.fromEntries(
      (
        [
          "abs",
          "sqrt",
          "exp",
          "log",
          "log2",
          "log10",
          "pow",
          "min",
          "max",
          "sin",
          "cos",
          "tan",
          "floor",
          "ceil",
          "round",
        ] as const
      ).map((name) => [name, Math[name]]),
    ),
  }),
);

/** True is 1 and false is 0. `lookUp` gives a name's value, or undefined if it has none. */
export function evaluate(text: string, lookUp: (name: string) => number | undefined): number {
  function walk(tree: Syntax): number {
    if (tree.kind === "number") return tree.value;
    if (tree.kind === "channel" || (tree.kind === "name" && tree.isQuoted))
      return refuseAt(text, tree.at, "this is not a number. Use numbers alone.");
    const unknown = (): never => refuseAt(text, tree.at, `${quote(tree.name)} is not known.`);
    if (tree.kind === "name") return lookUp(tree.name) ?? unknown();
    return Number((OPERATIONS.get(tree.name) ?? unknown())(...tree.operands.map(walk)));
  }
  return walk(parseExpression(text));
}
