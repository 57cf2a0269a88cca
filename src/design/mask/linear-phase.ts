/** An FIR filter whose second half mirrors its first. */
import { times } from "../../math/arrays.js";
import { firFilter } from "../filter.js";
import { fitLinear } from "./fits.js";
import type { Form } from "./form.js";
import { idealPoints } from "./ideal.js";
import type { Mask } from "./mask.js";
import type { Factor } from "./model.js";
import { productModel } from "./products.js";

/** All the taps, from the first half. */
export function mirrored(half: Float64Array, { kind, degree }: Factor): number[] {
  return times(degree + 1, (index) => half[index] ?? (kind === "odd" ? -1 : 1) * (half[degree - index] ?? 0) + 0);
}

export function linearPhaseForm(mask: Mask, taps: number, symmetry: "even" | "odd"): Form {
  const factor: Factor = { kind: symmetry, degree: taps - 1 };
  const model = productModel([{ gain: 1, factors: [factor] }]);
  return {
    label: `${taps} taps`,
    orders: [taps],
    isConvex: true,
    start() {
      const phase = (cycles: number): number => (symmetry === "odd" ? Math.PI / 2 : 0) - Math.PI * cycles * (taps - 1);
      const points = idealPoints(mask, taps, { phase, emphasis: 1, transitionWeight: 1e-3 });
      const blank = new Float64Array(model.size).fill(1);
      return {
        model,
        x: fitLinear(model, blank, [...blank.keys()], points),
        build: (x) => firFilter(mirrored(x, factor)),
      };
    },
  };
}
