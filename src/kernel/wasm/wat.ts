/** Small builders for the WebAssembly text format. Locals are named without their `$`. */
import { times } from "../../math/arrays.js";

export const SAMPLE_BYTES = 8;
export const VECTOR_BYTES = 16;

export type Precision = "f64" | "f32";

export const get = (local: string): string => `(local.get $${local})`;
export const set = (local: string, value: string): string => `(local.set $${local} ${value})`;

/** A whole number: a constant, a local's name, or an expression in brackets. */
type Integer = number | string;

export function int(value: Integer): string {
  if (typeof value === "number") return `(i32.const ${value})`;
  return value.startsWith("(") ? value : get(value);
}

export const i32 = (operation: string, left: Integer, right: Integer): string =>
  `(i32.${operation} ${int(left)} ${int(right)})`;
export const plus = (left: Integer, right: Integer): string => i32("add", left, right);
export const bytesOf = (samples: Integer): string => i32("mul", samples, SAMPLE_BYTES);
export const advance = (local: string, step: Integer): string => set(local, plus(local, step));

export const repeat = (count: number, line: (index: number) => string): string => times(count, line).join("\n");

export function whileLoop(condition: string, ...body: string[]): string {
  return `(if ${condition} (then (loop ${body.join("\n")} (br_if 0 ${condition}))))`;
}

/** Runs `body` for each whole `step` that fits between the local `counter` and `end`, moving `counter` along. */
export function eachStep(counter: string, step: number, end: Integer, ...body: string[]): string {
  return whileLoop(i32("le_s", plus(counter, step), end), ...body, advance(counter, step));
}

interface Signature {
  /** All are `i32`. */
  params: readonly string[];
  /** Names by type. */
  locals?: Record<string, readonly string[]>;
  result?: "i32";
}

export function exported(name: string, { params, locals = {}, result }: Signature, ...body: string[]): string {
  return [
    `(func $${name} (export "${name}")`,
    ...params.map((param) => `(param $${param} i32)`),
    result ? `(result ${result})` : "",
    ...Object.entries(locals).flatMap(([type, names]) => names.map((local) => `(local $${local} ${type})`)),
    ...body,
    ")",
  ].join("\n");
}

/** The same operations on one number or on a vector of them, so that one generator writes both. */
export interface Operations {
  /** The type of a local. */
  type: string;
  lanes: number;
  zero: string;
  add(left: string, right: string): string;
  sub(left: string, right: string): string;
  mul(left: string, right: string): string;
  neg(value: string): string;
  load(address: Integer, offset?: number): string;
  /** Loads one number into every lane. */
  splat(address: Integer, offset?: number): string;
  store(address: Integer, value: string, offset?: number): string;
}

function operations(prefix: string, type: string, lanes: number, splat: string, zero: string): Operations {
  const binary = (name: string) => (left: string, right: string) => `(${prefix}.${name} ${left} ${right})`;
  return {
    type,
    lanes,
    zero,
    add: binary("add"),
    sub: binary("sub"),
    mul: binary("mul"),
    neg: (value) => `(${prefix}.neg ${value})`,
    load: (address, offset = 0) => `(${type}.load offset=${offset} ${int(address)})`,
    splat: (address, offset = 0) => `(${splat} offset=${offset} ${int(address)})`,
    store: (address, value, offset = 0) => `(${type}.store offset=${offset} ${int(address)} ${value})`,
  };
}

export const SCALAR: Record<Precision, Operations> = {
  f64: operations("f64", "f64", 1, "f64.load", "(f64.const 0)"),
  f32: operations("f32", "f32", 1, "f32.load", "(f32.const 0)"),
};

export const VECTOR: Record<Precision, Operations> = {
  f64: operations("f64x2", "v128", 2, "v128.load64_splat", "(v128.const i64x2 0 0)"),
  f32: operations("f32x4", "v128", 4, "v128.load32_splat", "(v128.const i64x2 0 0)"),
};

/** A vector of the lower (0) or upper (1) halves of two others. */
export function halves(half: 0 | 1, first: string, second: string): string {
  const bytes = [0, 16].flatMap((start) => times(8, (byte) => start + 8 * half + byte));
  return `(i8x16.shuffle ${bytes.join(" ")} ${first} ${second})`;
}
