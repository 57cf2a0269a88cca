/**
 * Frequency-response masking on an all-pass and a delay (Johansson and Wanhammar, 2000). Replacing z by zˢ in their
 * sum, for a stretch s, makes many sharp edges, and two short linear-phase filters pick out the one that is wanted.
 */

import { linspace, times } from "../../math/arrays.js";
import type * as C from "../../math/complex.js";
import { fromMasking } from "../given/frm.js";
import { padded } from "../given/stride.js";
import { crossings } from "./classic.js";
import { fitAllpass, fitLinear } from "./fits.js";
import { type Candidate, type Form, withDelay } from "./form.js";
import { idealPoints } from "./ideal.js";
import { mirrored } from "./linear-phase.js";
import type { Mask } from "./mask.js";
import { type Factor, sizeOf } from "./model.js";
import { productModel } from "./products.js";
import { factorsOf, limitRadius, pairIntoSections, reflectionsOf, rootsOfSections, sectionsIn } from "./sections.js";

export interface MaskingShape {
  order: number;
  stretch: number;
  taps: number;
  radius: number;
}

/** The samples by which both branches are delayed before the masking filters. */
const branchDelay = ({ order, stretch }: Pick<MaskingShape, "order" | "stretch">): number => (order - 1) * stretch;

/** Where the transition lies before it is stretched. Undefined if stretching folds it over itself. */
export function modelEdges(mask: Mask, stretch: number): number[] | undefined {
  const [{ below, above }] = crossings(mask);
  const [from, to] = [below.to * stretch, above.from * stretch];
  if (Math.ceil(2 * from - 1e-9) <= 2 * to + 1e-9) return undefined;
  return [from, to].map((edge) => Math.abs(edge - Math.round(edge))).sort((a, b) => a - b);
}

function buildCandidate(
  shape: MaskingShape,
  poles: readonly C.Complex[],
  taps: readonly number[],
  chosenDelay?: number,
): Candidate {
  const { stretch, radius } = shape;
  const filter: Factor = { kind: "even", degree: shape.taps - 1 };
  const [half, sections, delay] = [sizeOf(filter), pairIntoSections(poles), branchDelay(shape)];
  const model = productModel([
    { gain: 1, delay, factors: [filter] },
    { gain: 1, factors: [filter, ...factorsOf(sections, { kind: "allpass", stride: stretch, radius })] },
  ]);
  const polesIn = (x: Float64Array): number[][] => sectionsIn(x, 2 * half, sections);
  return {
    model,
    x: withDelay([...times(2 * half, (index) => taps[index] ?? 1), ...sections.flat()], chosenDelay),
    build: (x) =>
      fromMasking({
        reflections: reflectionsOf(polesIn(x)),
        stretch,
        delay,
        allpassTaps: mirrored(x.subarray(half, 2 * half), filter),
        delayTaps: mirrored(x.subarray(0, half), filter),
      }),
    regroup: (x) => buildCandidate(shape, rootsOfSections(polesIn(x)), [...x], x.at(model.size)),
  };
}

export function maskingForm(mask: Mask, shape: MaskingShape): Form {
  const { order, stretch, taps, radius } = shape;
  const delay = branchDelay(shape) + (taps - 1) / 2;
  return {
    label: `all-pass of order ${order} in z^${stretch}, masks of ${taps} taps`,
    orders: [order],
    start(attempt, random) {
      const [low, high] = modelEdges(mask, stretch) ?? [0.2, 0.3];
      const lagging = (from: number, to: number, lag: number, weight: number) =>
        linspace(from, to, 8 * order).map((cycles) => ({
          cycles,
          weight,
          phase: -2 * Math.PI * cycles * (order - 1) - lag,
        }));
      const widening = attempt === 0 ? 0 : (high - low) * 0.3 * (random() - 0.5);
      const wanted = [...lagging(0, low - widening, 0, 1), ...lagging(high + widening, 0.5, Math.PI, 1)];
      const poles = padded(fitAllpass(wanted, order, 1), order).map((pole) => limitRadius(pole, radius ** stretch));
      const blank = buildCandidate(shape, poles, [], mask.choosesDelay ? delay : undefined);
      const points = idealPoints(mask, blank.model.order, {
        phase: (cycles) => -2 * Math.PI * cycles * delay,
        emphasis: attempt === 0 ? 1 : random(),
        transitionWeight: 0.01,
      });
      const places = times(blank.model.size - order, (index) => index);
      return { ...blank, x: fitLinear(blank.model, blank.x, places, points) };
    },
  };
}
