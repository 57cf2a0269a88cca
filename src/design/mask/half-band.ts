/** The elliptic half-band filter in closed form (Valenzuela and Constantinides, 1983). Its poles are ±j√β. */
import * as z from "zod";
import { refuse } from "../../check/error.js";
import { atMostOne } from "../../check/parse.js";
import { times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { cd, type Modulus, modulus, periodRatio } from "../../math/elliptic.js";
import { attenuationSchema } from "../classic/least-order.js";
import { rippleFactor } from "../classic/prototypes.js";
import { defineDesign, hertz } from "../method.js";
import { branchesToFilter } from "./lattices.js";
import { reflectionsOf } from "./sections.js";

const MAX_ORDER = 63;

/** `pass` is the pass band's edge, in cycles per sample. */
const selectivityOf = (pass: number): Modulus => modulus(Math.tan(Math.PI * pass) ** 2);

/** The lowest odd order that reaches `attenuationDb`. If there is none, `key` is refused. */
export function halfBandOrder(pass: number, attenuationDb: number, key: string): number {
  const minOrder = periodRatio(modulus(rippleFactor(attenuationDb) ** -2)) / periodRatio(selectivityOf(pass));
  const order = Math.max(3, 2 * Math.ceil((minOrder - 1) / 2) + 1);
  if (order <= MAX_ORDER) return order;
  return refuse(
    key,
    `${attenuationDb} dB there needs an order above ${MAX_ORDER}. Ask for less, or widen the transition.`,
  );
}

/** The β of each section (β + z⁻²) / (1 + β·z⁻²): first for the plain branch, then for the one delayed by a sample. */
export function halfBandCoefficients(order: number, pass: number): number[][] {
  const selectivity = selectivityOf(pass);
  const all = times((order - 1) / 2, (index) => {
    const place = C.complex((2 * index + 1) / order, -periodRatio(selectivity) / 2);
    const damping = Math.sqrt(selectivity.k) * cd(place, selectivity).im;
    return (1 - damping) / (1 + damping);
  }).reverse();
  return [0, 1].map((side) => all.filter((_, index) => index % 2 === side));
}

export const ellipticHalfBand = defineDesign({
  method: "elliptic-half-band",
  summary:
    "Two all-passes in z² that split the spectrum at a quarter of the rate, with a multiply for every two poles.",
  params: z.object({
    pass: hertz("The pass band's edge: below a quarter of the rate for a low-pass, above it for a high-pass."),
    order: z
      .int()
      .min(3)
      .max(MAX_ORDER)
      .optional()
      .describe("An odd number. Default: the lowest that reaches attenuationDb."),
    attenuationDb: attenuationSchema.min(4).optional(),
  }),
  example: { pass: 10000, attenuationDb: 90 },
  design(params, rate) {
    atMostOne(params, ["order", "attenuationDb"]);
    const isHighpass = params.pass > rate / 4;
    const pass = isHighpass ? 0.5 - params.pass / rate : params.pass / rate;
    if (!(pass > 0 && pass < 0.25)) {
      refuse("pass", `${params.pass} Hz leaves no band. Keep it below ${rate / 2} Hz, and away from ${rate / 4} Hz.`);
    }
    const order =
      params.order ??
      halfBandOrder(
        pass,
        params.attenuationDb ?? refuse("order", "this is required. Give it, or attenuationDb."),
        "attenuationDb",
      );
    if (order % 2 === 0) refuse("order", `${order} is even, and a half-band's is odd. Give ${order + 1}.`);
    const branches = halfBandCoefficients(order, pass).map((own, side) => ({
      reflections: reflectionsOf(own.map((beta) => [beta])),
      delay: side,
      gain: side === 1 && isHighpass ? -0.5 : 0.5,
    }));
    return branchesToFilter(branches, 2);
  },
});
