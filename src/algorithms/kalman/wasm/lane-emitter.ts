import { get, SAMPLE_BYTES, set, VECTOR } from "../../../kernel/wasm/wat.js";
import { type Entries, type Entry, HEADER } from "./plan.js";

/** The code for a vector of two numbers, or a number that the model's pattern fixes. */
export type Value = string | 0 | 1;
export type Matrix = Value[][];

export const column = (matrix: Matrix, j: number): Value[] => matrix.map((row) => row[j]);

/** One number of the kernel's data, as a scalar. */
export const loadData = (index: number): string => `(f64.load offset=${index * SAMPLE_BYTES} ${get("data")})`;
export const storeData = (index: number, value: string): string =>
  `(f64.store offset=${index * SAMPLE_BYTES} ${get("data")} ${value})`;

/** One number of the kernel's data, in both lanes. */
export const splatData = (index: number): string => VECTOR.f64.splat("data", index * SAMPLE_BYTES);

export const fromEntry = (entry: Entry): Value => (entry === 0 || entry === 1 ? entry : splatData(entry));
export const fromEntries = (entries: Entries): Matrix => entries.map((row) => row.map(fromEntry));

/** V8 builds a vector constant anew at each use, which takes longer than loading it. */
export const textOf = (value: Value): string =>
  value === 0 ? VECTOR.f64.zero : value === 1 ? splatData(HEADER.one) : value;

export const laneOf = (value: Value, lane: number): string => `(f64x2.extract_lane ${lane} ${textOf(value)})`;

const isTiny = (magnitude: string): string => `(f64x2.lt ${magnitude} ${splatData(HEADER.subnormalGuard)})`;

/** Where one lane's number lies: an address, and a count of numbers after it. */
export type Place = readonly [address: string, index: number];

/** Writes straight-line f64x2 code, and leaves out operations on a known 0 or 1. That changes no rounding. */
export class LaneEmitter {
  readonly lines: string[] = [];
  readonly locals: string[] = [];

  /** Computes `expression` once, into a new local, and gives the code that reads that local. */
  keep(expression: string): string {
    const local = `v${this.locals.length}`;
    this.locals.push(local);
    this.lines.push(set(local, expression));
    return get(local);
  }

  /** New locals that start with `values`, for a branch or a loop to `assign` to. */
  variables(values: readonly Value[]): string[] {
    return values.map((value) => this.keep(textOf(value)));
  }

  /** Sets locals from `variables`. A value must not be another of those locals, which may have been set already. */
  assign(variables: readonly Value[], values: readonly Value[]): void {
    for (const [index, variable] of variables.entries()) {
      if (typeof variable === "string")
        this.lines.push(`${variable.replace("local.get", "local.set").slice(0, -1)} ${textOf(values[index])})`);
    }
  }

  add(a: Value, b: Value): Value {
    if (a === 0 || b === 0) return a === 0 ? b : a;
    return this.binary("f64x2.add", a, b);
  }

  sub(a: Value, b: Value): Value {
    return b === 0 ? a : this.binary("f64x2.sub", a, b);
  }

  mul(a: Value, b: Value): Value {
    if (a === 0 || b === 0) return 0;
    if (a === 1 || b === 1) return a === 1 ? b : a;
    return this.binary("f64x2.mul", a, b);
  }

  div(a: Value, b: Value): Value {
    return a === 0 || b === 1 ? a : this.binary("f64x2.div", a, b);
  }

  /** The dot product over the length of `a`, summed from the left as in the plain filter. */
  dot(a: readonly Value[], b: readonly Value[]): Value {
    return a.reduce<Value>((total, entry, index) => this.add(total, this.mul(entry, b[index])), 0);
  }

  /** start − a[0]·b[0] − a[1]·b[1] − …, over the length of `b`. */
  less(start: Value, a: readonly Value[], b: readonly Value[]): Value {
    return b.reduce<Value>((total, entry, index) => this.sub(total, this.mul(a[index], entry)), start);
  }

  product(a: Matrix, b: Matrix): Matrix {
    return a.map((row) => b.map((_, j) => this.dot(row, column(b, j))));
  }

  /** `value` in the lanes where `mask` is set, and zero in the others. With no mask, just `value`. */
  where(mask: string | undefined, value: Value): Value {
    return value === 0 || mask === undefined ? value : this.binary("v128.and", value, mask);
  }

  /** Zero in the lanes where `value` is about to turn subnormal, and `value` in the others. */
  flush(value: Value): Value {
    return value === 0 ? 0 : this.binary("v128.andnot", value, isTiny(`(f64x2.abs ${textOf(value)})`));
  }

  /** Zeros in the lanes where `variance` is about to turn subnormal. That is rare, so a branch keeps the test out of the values' way. */
  flushTogether(variance: Value, values: readonly Value[]): Value[] {
    const kept = values.map((value) => (value === 0 ? 0 : this.keep(textOf(value))));
    const mask = this.keep(isTiny(textOf(variance)));
    this.when(`(v128.any_true ${mask})`, () =>
      this.assign(
        kept,
        kept.map((value) => `(v128.andnot ${textOf(value)} ${mask})`),
      ),
    );
    return kept;
  }

  /** Loads a number into each lane. A lone place fills both. */
  gather([first, second]: readonly Place[]): string {
    const low = VECTOR.f64.splat(first[0], first[1] * SAMPLE_BYTES);
    return this.keep(second ? `(v128.load64_lane offset=${second[1] * SAMPLE_BYTES} 1 ${second[0]} ${low})` : low);
  }

  scatter(places: readonly Place[], value: Value): void {
    for (const [lane, [address, index]] of places.entries())
      this.lines.push(`(v128.store64_lane offset=${index * SAMPLE_BYTES} ${lane} ${address} ${textOf(value)})`);
  }

  /** The code that `write` emits runs only if `condition` is not 0. */
  when(condition: string, write: () => void): void {
    this.lines.push(`(if ${condition} (then`);
    write();
    this.lines.push("))");
  }

  /** The code that `write` emits runs as often as the local `counter` says, which is left at 0. */
  repeat(counter: string, write: () => void): void {
    this.when(get(counter), () => {
      this.lines.push("(loop");
      write();
      this.lines.push(`(br_if 0 (local.tee $${counter} (i32.sub ${get(counter)} (i32.const 1)))))`);
    });
  }

  binary(operation: string, a: Value, b: Value): string {
    return this.keep(`(${operation} ${textOf(a)} ${textOf(b)})`);
  }
}
