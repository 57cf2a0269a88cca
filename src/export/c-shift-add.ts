/** Fixed-point sums with no multiply: each coefficient becomes a shift and an add for each of its signed digits. */
import { signedDigits } from "../design/quantised/digits.js";
import type { FixedProgram, IntegerTerm } from "../structure/fixed-point/fixed-program.js";
import { type CArithmetic, fixedArithmetic } from "./c-arithmetic.js";

/** Sums are formed unsigned, where shifting a negative value and overflowing on the way are both defined. */
export function shiftAddArithmetic(program: FixedProgram, name: string): CArithmetic {
  const plain = fixedArithmetic(program, name);
  const unsigned = `u${plain.workingType}`;
  return {
    ...plain,
    terms: (value) =>
      sharingCoefficients(program.sums.get(value)?.terms ?? []).flatMap((group) => shifted(group, unsigned)),
    finish(value) {
      const [before, after] = plain.finish(value);
      return [`${before}(${plain.workingType})(`, `)${after}`];
    },
  };
}

/** Terms whose coefficients differ only in sign, as a linear-phase FIR's do, are added before they are shifted. */
function sharingCoefficients(terms: readonly IntegerTerm[]): IntegerTerm[][] {
  const groups = new Map<string, IntegerTerm[]>();
  for (const term of terms) {
    const key = `${Math.abs(term.coefficient)} ${term.shift}`;
    groups.set(key, [...(groups.get(key) ?? []), term]);
  }
  return [...groups.values()];
}

function shifted([first, ...others]: readonly IntegerTerm[], unsigned: string): string[] {
  const rest = others.map(
    ({ source, coefficient }) => ` ${coefficient === first.coefficient ? "+" : "-"} (${unsigned})v${source}`,
  );
  const operand =
    others.length === 0 ? `(${unsigned})v${first.source}` : `((${unsigned})v${first.source}${rest.join("")})`;
  return signedDigits(first.coefficient).map((digit) => {
    const places = Math.round(Math.log2(Math.abs(digit))) + first.shift;
    return `${digit < 0 ? "-" : "+"} ${places === 0 ? operand : `(${operand} << ${places})`}`;
  });
}
