/** Splits a double into two halves of 26 bits, whose products are exact. */
const SPLITTER = 2 ** 27 + 1;

/** A running sum of products with about 32 digits, kept as `high + low` (Dekker, 1971). */
export class DoubleDoubleSum {
  high = 0;
  low = 0;

  clear(): void {
    this.high = 0;
    this.low = 0;
  }

  /** Adds `factor · (high + low)`. */
  add(factor: number, high: number, low = 0): void {
    const product = factor * high;
    const factorSplit = SPLITTER * factor;
    const factorHead = factorSplit - (factorSplit - factor);
    const factorTail = factor - factorHead;
    const valueSplit = SPLITTER * high;
    const valueHead = valueSplit - (valueSplit - high);
    const valueTail = high - valueHead;
    const productError =
      factorHead * valueHead - product + factorHead * valueTail + factorTail * valueHead + factorTail * valueTail;

    // Knuth's two-sum gives the rounding error of this addition exactly.
    const total = this.high + product;
    const absorbed = total - this.high;
    const sumError = this.high - (total - absorbed) + (product - absorbed);

    const rest = this.low + sumError + productError + factor * low;
    this.high = total + rest;
    this.low = rest - (this.high - total);
  }

  /** How far `value` lies above the sum. */
  errorOf(value: number): number {
    return value - this.high - this.low;
  }
}
