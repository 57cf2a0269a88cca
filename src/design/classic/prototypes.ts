/** Analogue low-pass prototypes with their edge at 1 rad/s, normalised as SciPy's are. */

import { sum, times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { cd, inverseImaginarySn, modulus, modulusWithRatio, periodRatio } from "../../math/elliptic.js";
import { solveComplex } from "../../math/linalg/linear.js";
import { bisect } from "../../math/optimise/bisect.js";
import { fromDb } from "../../math/scalar.js";

export interface Prototype {
  zeros: C.Complex[];
  poles: C.Complex[];
  dcGain: number;
}

/** ε, for which a loss of `decibels` is 1 + ε² in power. */
export const rippleFactor = (decibels: number): number => Math.sqrt(Math.expm1((decibels * Math.LN10) / 10));

/** `root(u)` at u = 1/order, 3/order, … below 1, each with its conjugate. */
function conjugatePairs(order: number, root: (u: number) => C.Complex): C.Complex[] {
  return C.withConjugates(times(Math.floor(order / 2), (index) => root((2 * index + 1) / order)));
}

/** The pairs, and for an odd order the real pole at u = 1. */
function polesAt(order: number, pole: (u: number) => C.Complex): C.Complex[] {
  return [...conjugatePairs(order, pole), ...(order % 2 === 1 ? [C.complex(pole(1).re)] : [])];
}

function polesOnEllipse(order: number, width: number, height: number): C.Complex[] {
  return polesAt(order, (u) => C.complex(-width * Math.sin((u * Math.PI) / 2), height * Math.cos((u * Math.PI) / 2)));
}

function chebyshevPoles(order: number, epsilon: number): C.Complex[] {
  const spread = Math.asinh(1 / epsilon) / order;
  return polesOnEllipse(order, Math.sinh(spread), Math.cosh(spread));
}

/** An even order starts at the bottom of its ripple. */
const rippledDcGain = (order: number, rippleDb: number): number => (order % 2 === 0 ? fromDb(-rippleDb) : 1);

/** |H(jω)|² = 1 / (1 + ω²ⁿ). The poles lie on the unit circle. */
export function butterworthPrototype(order: number): Prototype {
  return { zeros: [], poles: polesOnEllipse(order, 1, 1), dcGain: 1 };
}

/** |H(jω)|² = 1 / (1 + ε²·Tₙ(ω)²), for the Chebyshev polynomial Tₙ. The poles lie on an ellipse. */
export function chebyshev1Prototype(order: number, rippleDb: number): Prototype {
  return { zeros: [], poles: chebyshevPoles(order, rippleFactor(rippleDb)), dcGain: rippledDcGain(order, rippleDb) };
}

/** |H(jω)|² = 1 / (1 + ε² / Tₙ(1/ω)²), with ε from the attenuation. */
export function chebyshev2Prototype(order: number, attenuationDb: number): Prototype {
  return {
    zeros: conjugatePairs(order, (u) => C.complex(0, 1 / Math.cos((u * Math.PI) / 2))),
    poles: chebyshevPoles(order, 1 / rippleFactor(attenuationDb)).map((pole) => C.div(C.ONE, pole)),
    dcGain: 1,
  };
}

/**
 * The degree equation n·K′/K = K₁′/K₁ gives the selectivity k from the discrimination k₁. The zeros are then j /
 * (k·cd(uK, k)), and the poles j·cd((u − j·v)K, k), where v sets the ripple (Orfanidis, 2006).
 */
export function ellipticPrototype(order: number, rippleDb: number, attenuationDb: number): Prototype {
  const epsilon = rippleFactor(rippleDb);
  const discrimination = modulus(epsilon / rippleFactor(attenuationDb));
  const selectivity = modulusWithRatio(periodRatio(discrimination) / order);
  const damping = inverseImaginarySn(1 / epsilon, discrimination) / order;
  return {
    zeros: conjugatePairs(order, (u) => C.complex(0, 1 / (selectivity.k * cd(C.complex(u), selectivity).re))),
    poles: polesAt(order, (u) => C.mul(C.complex(0, 1), cd(C.complex(u, -damping), selectivity))),
    dcGain: rippledDcGain(order, rippleDb),
  };
}

export type BesselNorm = "phase" | "delay" | "magnitude";

export function besselPrototype(order: number, norm: BesselNorm): Prototype {
  const poles = besselRoots(order);
  const edge = {
    delay: () => 1,
    phase: () => Math.exp(sum(poles.map((pole) => Math.log(C.abs(pole)))) / order),
    magnitude: () => frequencyOfLoss(poles, 10 * Math.log10(2)),
  }[norm]();
  return { zeros: [], poles: poles.map((pole) => C.scale(pole, 1 / edge)), dcGain: 1 };
}

/** Where an all-pole prototype whose gain only falls has lost `decibels`. */
export function frequencyOfLoss(poles: readonly C.Complex[], decibels: number): number {
  const lossAt = (omega: number): number =>
    sum(poles.map((pole) => 20 * Math.log10(Math.hypot(pole.re, omega - pole.im) / C.abs(pole))));
  return Math.exp(bisect((logOmega) => lossAt(Math.exp(logOmega)) - decibels, -40, 80));
}

/**
 * The roots of the reverse Bessel polynomial. They are ill-conditioned in its coefficients, so Newton's method runs on
 * the relation that its differential equation gives instead: Σ 1/(xᵢ − xⱼ) = 1 + order/xᵢ over j ≠ i (Pasquini, 2000).
 */
function besselRoots(order: number): C.Complex[] {
  const radius = 0.7 * order + 0.3;
  let roots = polesOnEllipse(order, radius, 1.3 * radius);
  for (let iteration = 0; iteration < 100; iteration++) {
    const reciprocals = roots.map((root, i) =>
      roots.map((other, j) => (i === j ? C.ZERO : C.div(C.ONE, C.sub(root, other)))),
    );
    const residuals = roots.map((root, i) => C.sub(C.sum(reciprocals[i]), C.add(C.ONE, C.div(C.complex(order), root))));
    const jacobian = reciprocals.map((row, i) => {
      const squares = row.map((reciprocal) => C.mul(reciprocal, reciprocal));
      return squares.with(i, C.sub(C.div(C.complex(order), C.mul(roots[i], roots[i])), C.sum(squares)));
    });
    const steps = solveComplex(jacobian, residuals) ?? [];
    const longest = Math.max(...steps.map(C.abs));
    const damping = Math.min(1, (0.1 * radius) / longest);
    roots = roots.map((root, i) => C.sub(root, C.scale(steps[i], damping)));
    if (longest < 1e-12 * radius) break;
  }
  const upper = roots.filter(({ im }) => im > 1e-6);
  const real = roots.filter(({ im }) => Math.abs(im) <= 1e-6).map(({ re }) => C.complex(re));
  return [...C.withConjugates(upper), ...real];
}
