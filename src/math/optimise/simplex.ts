const MAX_ITERATIONS = 400;

/**
 * A local minimum near `start`, to within `tolerance` in each coordinate, by the simplex method of Nelder and Mead
 * (1965). The first simplex has a step of 1 along each axis.
 */
export function simplexMinimum(cost: (point: number[]) => number, start: number[], tolerance: number): number[] {
  const vertex = (point: number[]) => ({ point, value: cost(point) });
  let simplex = [start, ...start.map((value, axis) => start.with(axis, value + 1))].map(vertex);
  for (let iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
    simplex.sort((a, b) => a.value - b.value);
    const [best] = simplex;
    const isSmall = simplex.every(({ point }) =>
      point.every((value, i) => Math.abs(value - best.point[i]) < tolerance),
    );
    const others = simplex.slice(0, -1);
    const worst = simplex[others.length];
    if (isSmall || worst.value - best.value < 1e-10) break;
    const centroid = start.map((_, i) => others.reduce((total, { point }) => total + point[i], 0) / others.length);
    const beyond = (coefficient: number) =>
      vertex(centroid.map((value, i) => value + coefficient * (value - worst.point[i])));

    const reflected = beyond(1);
    const isGoodEnough = reflected.value >= best.value && reflected.value < others[others.length - 1].value;
    // Expansion, outside contraction or inside contraction. If none beats the worst vertex, the simplex shrinks.
    const coefficient = reflected.value < best.value ? 2 : reflected.value < worst.value ? 0.5 : -0.5;
    const second = isGoodEnough ? reflected : beyond(coefficient);
    const better = second.value < reflected.value ? second : reflected;
    if (better.value < worst.value) simplex = [...others, better];
    else simplex = simplex.map(({ point }) => vertex(point.map((value, i) => (value + best.point[i]) / 2)));
  }
  return simplex.reduce((best, next) => (next.value < best.value ? next : best)).point;
}
