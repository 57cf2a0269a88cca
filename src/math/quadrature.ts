import { times } from "./arrays.js";

export interface QuadraturePoint {
  at: number;
  weight: number;
}

/** The Gauss-Legendre rule on [−1, 1], by Newton's method on the Legendre polynomial. */
function gaussLegendre(count: number): QuadraturePoint[] {
  return times(count, (index) => {
    let at = -Math.cos((Math.PI * (index + 0.75)) / (count + 0.5));
    let derivative = 1;
    for (let pass = 0; pass < 6; pass++) {
      let [before, value] = [1, at];
      for (let degree = 2; degree <= count; degree++) {
        [before, value] = [value, ((2 * degree - 1) * at * value - (degree - 1) * before) / degree];
      }
      derivative = (count * (at * value - before)) / (at * at - 1);
      at -= value / derivative;
    }
    return { at, weight: 2 / ((1 - at * at) * derivative * derivative) };
  });
}

const PANEL_POINTS = 16;
/** A panel integrates a sinusoid to rounding error if the phase turns no further than this across it. */
const PANEL_RADIANS = 14;

/** A composite Gauss-Legendre rule on [from, to], for integrands whose phase turns at most `radiansPerUnit`. */
export function quadrature(from: number, to: number, radiansPerUnit: number): QuadraturePoint[] {
  const panels = Math.max(1, Math.ceil(((to - from) * radiansPerUnit) / PANEL_RADIANS));
  const half = (to - from) / panels / 2;
  const rule = gaussLegendre(PANEL_POINTS);
  return times(panels, (panel) =>
    rule.map(({ at, weight }) => ({ at: from + half * (2 * panel + 1 + at), weight: half * weight })),
  ).flat();
}
