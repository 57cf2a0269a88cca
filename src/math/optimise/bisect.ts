/** Where an increasing function crosses zero between `low` and `high`, by bisection down to adjacent doubles. */
export function bisect(increasing: (x: number) => number, low: number, high: number): number {
  for (;;) {
    const middle = (low + high) / 2;
    if (middle <= low || middle >= high) return middle;
    if (increasing(middle) < 0) low = middle;
    else high = middle;
  }
}
