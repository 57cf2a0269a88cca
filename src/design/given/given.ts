/** Filters whose coefficients the user already has, in SciPy's layouts and signs. */
import * as z from "zod";
import { refuse } from "../../check/error.js";
import { numberList } from "../../check/parse.js";
import * as C from "../../math/complex.js";
import { factorise, fromSections, fromZpk, isReal } from "../convert.js";
import { type Filter, firFilter } from "../filter.js";
import { defineCoefficients } from "../method.js";

export const sectionsSchema = z.array(z.array(z.number()).length(6)).min(1).max(512);
export const complexSchema = z.strictObject({ re: z.number(), im: z.number() });

const rootsSchema = z.array(z.union([z.number(), z.array(z.number()).length(2), complexSchema])).max(1024);

export const sos = defineCoefficients({
  method: "sos",
  summary: "Given second-order sections.",
  params: z.object({
    sections: sectionsSchema.describe("Rows of b0, b1, b2, a0, a1, a2. Feedback terms are subtracted."),
  }),
  example: { sections: [[0.25, 0.5, 0.25, 1, -0.2, 0.2]] },
  design({ sections }) {
    const row = sections.findIndex((section) => section[3] === 0);
    if (row >= 0) refuse(["sections", row, 3], "a0 is 0. A row is b0, b1, b2, a0, a1, a2, and a0 is usually 1.");
    return fromSections(sections);
  },
});

export const taps = defineCoefficients({
  method: "taps",
  summary: "A given impulse response.",
  params: z.object({ taps: numberList.describe("The taps, the one for the newest sample first.") }),
  example: { taps: [0.25, 0.5, 0.25] },
  design: (params) => firFilter(params.taps),
});

export const ba = defineCoefficients({
  method: "ba",
  summary: "A given numerator and denominator, factored into sections.",
  params: z.object({
    b: numberList.describe("Numerator, in rising powers of 1/z."),
    a: numberList.default([1]).describe("Denominator. Feedback terms are subtracted."),
  }),
  example: { b: [0.5], a: [1, -0.5] },
  design({ b, a }): Filter {
    if (a[0] === 0) refuse(["a", 0], "the first coefficient is 0. It divides the output, and is usually 1.");
    if (a.every((value, index) => index === 0 || value === 0)) return firFilter(b.map((value) => value / a[0]));
    if (Math.max(b.length, a.length) > 3) return fromZpk(factorise(b, a));
    return fromSections([[b, a].flatMap((list) => [...list, 0, 0].slice(0, 3))]);
  },
});

export const zpk = defineCoefficients({
  method: "zpk",
  summary: "Given zeros and poles: H(z) = gain · Π(z − zero) / Π(z − pole). Each zero short is a sample of delay.",
  params: z.object({
    zeros: rootsSchema.default([]).describe("Each a number, [re, im] or { re, im }. List both of a conjugate pair."),
    poles: rootsSchema.default([]).describe("Written as the zeros are."),
    gain: z.number().default(1).describe("The factor in front."),
  }),
  example: { zeros: [-1], poles: [0.9], gain: 0.05 },
  design: ({ zeros, poles, gain }) =>
    fromZpk({ zeros: readRoots("zeros", zeros), poles: readRoots("poles", poles), gain }),
});

function readRoots(key: string, written: z.output<typeof rootsSchema>): C.Complex[] {
  const roots = written.map((root) => {
    if (typeof root === "number") return C.complex(root);
    const value = Array.isArray(root) ? C.complex(root[0], root[1]) : root;
    return isReal(value) ? C.complex(value.re) : value;
  });
  const countNear = (point: C.Complex): number =>
    roots.filter((root) => root.im * point.im > 0 && C.abs(C.sub(root, point)) <= 1e-9 * C.abs(point)).length;
  const lone = roots.findIndex((root) => countNear(root) !== countNear(C.conj(root)));
  if (lone >= 0) {
    const { re, im } = roots[lone];
    refuse([key, lone], `[${re}, ${im}] has no conjugate, so the filter would not be real. Add [${re}, ${-im}].`);
  }
  return roots;
}
