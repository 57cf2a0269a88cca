/** Test vectors from the kernel that the node runs, and a `main` that checks the exported code against them. */

import { OfflineRun } from "../kernel/create-runner.js";
import { whiteNoise } from "../kernel/select/compare.js";
import { type Realisation, realisedNoise } from "../structure/realise.js";
import type { CArithmetic } from "./c-arithmetic.js";
import { cArray, indent, real } from "./text.js";

const FRAMES = 512;

/** How far floating point may stray, in units of its predicted round-off. A fused multiply-add rounds differently. */
const FLOAT_TOLERANCE = 300;

/** Noise, and then steps of full scale, which make fixed point overflow if anything does. */
function testInput({ arithmetic }: Realisation): Float64Array {
  const top = typeof arithmetic === "string" ? 1 : 1 - 2 ** (1 - arithmetic.samples);
  return whiteNoise(arithmetic, FRAMES)
    .fill(top, FRAMES / 2)
    .fill(-top, (3 * FRAMES) / 4);
}

function testTolerance(realisation: Realisation, expected: Float64Array): number {
  if (realisation.kind === "fixed") return 0;
  const lastBit = (realisation.arithmetic === "f32" ? 2 ** -23 : 2 ** -52) * Math.max(...expected.map(Math.abs));
  return FLOAT_TOLERANCE * Math.max(lastBit, Math.sqrt(realisedNoise(realisation)?.perInputPower ?? 0));
}

export function selfTest(realisation: Realisation, c: CArithmetic, name: string): string[] {
  const input = testInput(realisation);
  const expected = new OfflineRun(realisation, input).run();
  const tolerance = real(Number(testTolerance(realisation, expected).toPrecision(2)));
  return [
    `#ifdef ${name.toUpperCase()}_SELF_TEST`,
    "#include <stdio.h>",
    "",
    ...cArray(`${name}_sample`, `${name}_test_input`, Array.from(input, c.literal)),
    ...cArray(`${name}_sample`, `${name}_test_output`, Array.from(expected, c.literal)),
    "",
    "int main(void)",
    "{",
    ...indent([
      `static ${name}_state state;`,
      `static ${name}_sample output[${FRAMES}];`,
      `${name}_reset(&state);`,
      `${name}_process(&state, ${name}_test_input, output, ${FRAMES});`,
      `for (int n = 0; n < ${FRAMES}; n++) {`,
      `    const double error = (double)output[n] - (double)${name}_test_output[n];`,
      `    if (error >= -${tolerance} && error <= ${tolerance}) continue;`,
      `    printf("${name}: sample %d is off by %g\\n", n, error);`,
      "    return 1;",
      "}",
      `printf("${name}: all ${FRAMES} samples match\\n");`,
      "return 0;",
    ]),
    "}",
    "#endif",
    "",
  ];
}
