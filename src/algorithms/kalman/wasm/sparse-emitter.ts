import { get, SAMPLE_BYTES, set } from "../../../kernel/wasm/wat.js";

/** A local's value, or a number that the pattern of zeros fixes. */
export type Value = string | 0 | 1;

export const textOf = (value: Value): string => (typeof value === "number" ? `(f64.const ${value})` : value);

/** Writes straight-line f64 code, and leaves out operations on a known 0 or 1. That changes no rounding. */
export class SparseEmitter {
  readonly lines: string[] = [];
  readonly locals: string[] = [];

  /** Computes `expression` once, into a new local, and gives the code that reads that local. */
  keep(expression: string): string {
    const local = `v${this.locals.length}`;
    this.locals.push(local);
    this.lines.push(set(local, expression));
    return get(local);
  }

  add(a: Value, b: Value): Value {
    if (a === 0 || b === 0) return a === 0 ? b : a;
    return this.#binary("add", a, b);
  }

  sub(a: Value, b: Value): Value {
    return b === 0 ? a : this.#binary("sub", a, b);
  }

  mul(a: Value, b: Value): Value {
    if (a === 0 || b === 0) return 0;
    if (a === 1 || b === 1) return a === 1 ? b : a;
    return this.#binary("mul", a, b);
  }

  div(a: Value, b: Value): Value {
    return a === 0 ? 0 : this.#binary("div", a, b);
  }

  /** The dot product, summed from the left as in the plain filter. */
  dot(a: readonly Value[], b: readonly Value[]): Value {
    return a.reduce<Value>((total, entry, index) => this.add(total, this.mul(entry, b[index])), 0);
  }

  /** Zero if the magnitude of `test` is below `limit`, and otherwise `value`. */
  zeroBelow(limit: number, test: Value, value: Value): Value {
    if (value === 0) return 0;
    const isBelow = `(f64.lt (f64.abs ${textOf(test)}) (f64.const ${limit}))`;
    return this.keep(`(if (result f64) ${isBelow} (then (f64.const 0)) (else ${textOf(value)}))`);
  }

  store(address: string, index: number, value: Value): void {
    this.lines.push(`(f64.store offset=${index * SAMPLE_BYTES} ${address} ${textOf(value)})`);
  }

  #binary(operation: string, a: Value, b: Value): string {
    return this.keep(`(f64.${operation} ${textOf(a)} ${textOf(b)})`);
  }
}
