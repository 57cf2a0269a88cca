/**
 * Polynomial interpolation in the barycentric form (Berrut and Trefethen, 2004), which stays accurate at high degree:
 *
 *     p(x) = Σ wᵢ·yᵢ/(x − xᵢ) / Σ wᵢ/(x − xᵢ)
 */

const RESCALE_ABOVE = 2 ** 200;

/** The weights wᵢ = 1 / Π(xᵢ − xⱼ) over j ≠ i, all scaled alike so that none overflows. */
export function barycentricWeights(nodes: Float64Array): Float64Array {
  const exponents = new Float64Array(nodes.length);
  const products = nodes.map((node, index) => {
    let product = 1;
    for (let other = 0; other < nodes.length; other++) {
      if (other !== index) product *= 2 * (node - nodes[other]);
      const size = Math.abs(product);
      if (size < RESCALE_ABOVE && size * RESCALE_ABOVE > 1) continue;
      exponents[index] += size > 1 ? 1 : -1;
      product *= size > 1 ? 1 / RESCALE_ABOVE : RESCALE_ABOVE;
    }
    return product;
  });
  const minExponent = exponents.reduce((a, b) => Math.min(a, b));
  return products.map((product, index) => RESCALE_ABOVE ** (minExponent - exponents[index]) / product);
}

export function interpolateAt(nodes: Float64Array, weights: Float64Array, values: Float64Array, x: number): number {
  let numerator = 0;
  let denominator = 0;
  for (let index = 0; index < nodes.length; index++) {
    if (x === nodes[index]) return values[index];
    const term = weights[index] / (x - nodes[index]);
    numerator += term * values[index];
    denominator += term;
  }
  return numerator / denominator;
}
