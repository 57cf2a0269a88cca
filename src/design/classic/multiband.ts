/** Frequency transformations: each delay of a low-pass prototype becomes an all-pass (Constantinides, 1970). */
import { Matrix } from "ml-matrix";
import * as z from "zod";
import { refuse, within } from "../../check/error.js";
import { times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { solve } from "../../math/linalg/linear.js";
import { fromZpk, isReal } from "../convert.js";
import type { IirFilter, Zpk } from "../filter.js";
import { checkFrequency, defineDesign, hertz } from "../method.js";
import { bessel, butterworth, chebyshev1, chebyshev2, elliptic } from "./families.js";

const FAMILIES = { butterworth, chebyshev1, chebyshev2, elliptic, bessel };
const PROTOTYPE_EDGE = 0.25;

const params = z.object({
  prototype: z
    .strictObject({
      method: z.enum(Object.keys(FAMILIES) as (keyof typeof FAMILIES)[]),
      order: z.int().min(1).max(24),
      rippleDb: z.number().positive().optional(),
      attenuationDb: z.number().positive().optional(),
    })
    .describe("A classic low-pass without its cut-off: method, order, and rippleDb or attenuationDb as it needs."),
  edges: z.array(hertz("A band edge.")).min(1).max(12).describe("Where bands meet, in rising order, in hertz."),
  first: z.enum(["pass", "stop"]).default("stop").describe("What the band from 0 Hz to the first edge does."),
});

/** A prototype with its edge at a quarter of the rate, in which z⁻¹ is to become `sign` times an all-pass. */
export interface Transformation {
  prototype: IirFilter;
  /** The all-pass's denominator, in rising powers of z⁻¹. */
  denominator: number[];
  sign: number;
}

export const multiband = defineDesign({
  method: "multiband",
  summary:
    "A classic low-pass moved onto any number of pass bands and stop bands. Its order is multiplied by the edges.",
  params,
  example: { prototype: { method: "butterworth", order: 3 }, edges: [500, 1000, 4000, 6000] },
  design: (given, rate) => fromZpk(substitute(transformation(given, rate))),
});

/** The transformation that made `filter`, if `multiband` did. */
export function transformationOf({ spec, rate }: IirFilter): Transformation | undefined {
  const given = params.safeParse(spec, { jitless: true });
  return spec?.method === multiband.method && given.success && rate ? transformation(given.data, rate) : undefined;
}

function transformation({ prototype, edges, first }: z.output<typeof params>, rate: number): Transformation {
  for (const [index, edge] of edges.entries()) {
    checkFrequency("edges", edge, rate);
    if (edge <= edges[index - 1]) refuse(["edges", index], `${edge} Hz is not above the edge before it. Sort them.`);
  }
  const { method, ...shape } = prototype;
  return {
    prototype: within(["prototype"], () => FAMILIES[method]({ ...shape, cutoff: PROTOTYPE_EDGE, rate: 1 } as never)),
    denominator: allpassThrough(edges.map((edge) => edge / rate)),
    sign: first === "pass" ? 1 : -1,
  };
}

/** The denominator of the all-pass whose phase passes an odd number of quarter turns at each edge. */
export function allpassThrough(edges: readonly number[]): number[] {
  const order = edges.length;
  const rows = edges.map((edge, index) =>
    times(order + 1, (power) => Math.sin((order / 2 - power) * 2 * Math.PI * edge - ((index + 0.5) * Math.PI) / 2)),
  );
  const rest = solve(
    new Matrix(rows.map((row) => row.slice(1))),
    rows.map((row) => -row[0]),
  );
  return [1, ...(rest ?? refuse("edges", "they are too close together to be told apart. Spread them out."))];
}

/** With z → sign·P(z)/P̃(z), each factor z − r becomes (sign·P − r·P̃)/P̃. The prototype has as many zeros as poles. */
function substitute({ prototype, denominator, sign }: Transformation): Zpk {
  const reversed = denominator.toReversed();
  const factorOf = (root: C.Complex): C.Complex[] =>
    denominator.map((value, index) => C.sub(C.complex(sign * value), C.scale(root, reversed[index])));
  const images = (roots: readonly C.Complex[]): C.Complex[] =>
    roots.flatMap((root) => {
      if (!isReal(root)) return root.im > 0 ? C.withConjugates(complexRoots(factorOf(root))) : [];
      const found = complexRoots(factorOf(C.complex(root.re)));
      const onAxis = found.filter(({ im }) => Math.abs(im) < 1e-10).map(({ re }) => C.complex(re));
      return [...onAxis, ...C.withConjugates(found.filter(({ im }) => im >= 1e-10))];
    });
  const leading = (roots: readonly C.Complex[]): number => C.product(roots.map((root) => factorOf(root)[0])).re;
  const { zeros, poles, gain } = prototype;
  return { zeros: images(zeros), poles: images(poles), gain: (gain * leading(zeros)) / leading(poles) };
}

/** The roots of a short complex polynomial, highest power first, by the Weierstrass (Durand-Kerner) iteration. */
function complexRoots(coefficients: readonly C.Complex[]): C.Complex[] {
  const roots = times(coefficients.length - 1, (index) => C.polar(0.95, 0.4 + 2.4 * index));
  for (let iteration = 0; iteration < 200; iteration++) {
    for (const [index, root] of roots.entries()) {
      const value = coefficients.reduce((total, coefficient) => C.add(C.mul(total, root), coefficient));
      const derivative = C.product(
        roots.map((other, place) => (place === index ? coefficients[0] : C.sub(root, other))),
      );
      roots[index] = C.sub(root, C.div(value, derivative));
    }
  }
  return roots;
}
