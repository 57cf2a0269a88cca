/** Takes whole periods off each difference that has a period, to leave it within half a period of zero. */
export function wrapDifferences(differences: Float64Array, periods: Float64Array): void {
  for (let i = 0; i < periods.length; i++) {
    if (periods[i] > 0) differences[i] -= periods[i] * Math.floor(differences[i] / periods[i] + 0.5);
  }
}
