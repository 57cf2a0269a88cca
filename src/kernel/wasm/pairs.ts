/** Builders for kernels that do the same f64 arithmetic in two lanes, such as on two channels. */
import { advance, exported, get, i32, int, set, VECTOR, VECTOR_BYTES, whileLoop } from "./wat.js";

const unary = (name: string) => (value: string) => `(${name} ${value})`;
const binary = (name: string) => (left: string, right: string) => `(${name} ${left} ${right})`;

/** A comparison gives a mask, whose lanes have all bits set or none. */
export const PAIR = {
  ...VECTOR.f64,
  div: binary("f64x2.div"),
  sqrt: unary("f64x2.sqrt"),
  abs: unary("f64x2.abs"),
  /** These two are single instructions, and give their first argument if either is NaN. */
  min: binary("f64x2.pmin"),
  max: binary("f64x2.pmax"),
  equal: binary("f64x2.eq"),
  unequal: binary("f64x2.ne"),
  less: binary("f64x2.lt"),
  atMost: binary("f64x2.le"),
  and: binary("v128.and"),
  andNot: binary("v128.andnot"),
  or: binary("v128.or"),
  not: unary("v128.not"),
  any: unary("v128.any_true"),
  all: unary("i64x2.all_true"),
  select: (mask: string, ifSet: string, ifClear: string) => `(v128.bitselect ${ifSet} ${ifClear} ${mask})`,
  constant: (value: number) => `(v128.const f64x2 ${value} ${value})`,
  /** Loads each lane from an address of its own. */
  gather: (first: string, second: string) => `(v128.load64_lane 1 ${int(second)} (v128.load64_zero ${int(first)}))`,
  storeLane: (lane: 0 | 1, address: string, value: string) => `(v128.store64_lane ${lane} ${int(address)} ${value})`,
};

/** x − x is 0 for every finite x, and NaN for any other. */
export const finiteMask = (value: string): string => PAIR.equal(PAIR.sub(value, value), PAIR.zero);

/** Σ left[i] · right[i], added in order. */
export const dot = (left: readonly string[], right: readonly string[]): string =>
  left.length === 0 ? PAIR.zero : left.map((value, index) => PAIR.mul(value, right[index])).reduce(PAIR.add);

/** Writes one function a statement at a time, so that a generator can be laid out as the algorithm is. */
export class Routine {
  #statements: string[] = [];
  /** The name of each local, by the expression that reads it. */
  readonly #locals = new Map<string, string>();

  emit(...statements: string[]): void {
    this.#statements.push(...statements);
  }

  /** Evaluates `value` here, into a new vector local, and gives the expression that reads it. */
  hold(value: string): string {
    const name = `v${this.#locals.size}`;
    this.#locals.set(get(name), name);
    this.emit(set(name, value));
    return get(name);
  }

  /** Gives a new value to what `hold` returned. */
  assign(local: string, value: string): void {
    this.emit(set(this.#locals.get(local) as string, value));
  }

  /** Holds `count` consecutive vectors, from `offset` vectors after `address`. */
  load(address: string, count: number, offset = 0): string[] {
    return Array.from({ length: count }, (_, index) => this.hold(PAIR.load(address, (offset + index) * VECTOR_BYTES)));
  }

  store(address: string, values: readonly string[], offset = 0): void {
    this.emit(...values.map((value, index) => PAIR.store(address, value, (offset + index) * VECTOR_BYTES)));
  }

  when(condition: string, body: () => void): void {
    this.emit(`(if ${int(condition)} (then ${this.#nested(body)}))`);
  }

  while(condition: string, body: () => void): void {
    this.emit(whileLoop(condition, this.#nested(body)));
  }

  /** Moves the whole-number local `counter` from `from` by `step`, up or down, and stops short of `to`. */
  count(counter: string, from: number | string, to: number | string, step: number, body: () => void): void {
    const goesOn = i32(step > 0 ? "lt_s" : "gt_s", counter, to);
    this.emit(set(counter, int(from)), whileLoop(goesOn, this.#nested(body), advance(counter, step)));
  }

  /** The finished function. Its `params` and the locals named in `integers` are whole numbers. */
  export(name: string, params: readonly string[], integers: readonly string[]): string {
    return exported(name, { params, locals: { i32: integers, v128: [...this.#locals.values()] } }, this.#text);
  }

  get #text(): string {
    return this.#statements.join("\n");
  }

  #nested(body: () => void): string {
    const outer = this.#statements;
    this.#statements = [];
    body();
    const text = this.#text;
    this.#statements = outer;
    return text;
  }
}
