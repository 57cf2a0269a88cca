/**
 * Kernels for fast convolution of real blocks.
 *
 * Two blocks of N real samples are taken as the real and imaginary parts of one complex polynomial modulo xᴺ − j, which
 * makes products into negacyclic convolutions of length 2N (Crandall and Fagin, 1994). Each level of the transform
 * splits xⁿ − c into xⁿᐟ² − √c and xⁿᐟ² + √c. So a group of butterflies shares one twiddle, no pass untangles real from
 * complex, and nothing is reordered: a product does not mind the order of the bins.
 *
 * A spectrum is N real parts followed by N imaginary parts.
 */
import { times } from "../../math/arrays.js";
import type { Kernel } from "../wasm/assemble.js";
import {
  advance,
  bytesOf,
  eachStep,
  exported,
  get,
  halves,
  i32,
  int,
  plus,
  repeat,
  SAMPLE_BYTES,
  set,
  VECTOR,
  VECTOR_BYTES,
  whileLoop,
} from "../wasm/wat.js";

export interface Spectral {
  forward(source: number, target: number, twiddles: number): void;
  /** The inverse transform, in place and unnormalised: its result is N times too large. */
  inverse(spectrum: number, twiddles: number): void;
  /** Sums the products of `count` spectra from `filters` on with those of a ring, from `newest` on. */
  multiply(target: number, filters: number, count: number, ring: number, newest: number): void;
}

const { add, sub, mul, load, splat, store, zero } = VECTOR.f64;

/** For N = `size`, a power of two from 8 up. */
export function spectralKernel(size: number): Kernel<Spectral> {
  return {
    key: `spectral ${size}`,
    source: () => [transform(size, "forward"), transform(size, "inverse"), multiply(size)].join("\n"),
  };
}

/** √c for each split, where split 1 is the first and split k leads to 2k and 2k + 1. */
export function twiddleTable(size: number): number[] {
  const angles = [0, Math.PI / 4];
  for (let split = 2; split < size; split++) angles.push(angles[split >> 1] / 2 + (split % 2) * (Math.PI / 2));
  return [...angles.map(Math.cos), ...angles.map(Math.sin)];
}

type Direction = "forward" | "inverse";

/** The real and imaginary parts of the complex local `name`. */
const parts = (name: string): string[] => [get(`${name}Re`), get(`${name}Im`)];
const assign = (name: string, re: string, im: string): string => set(`${name}Re`, re) + set(`${name}Im`, im);
const complexLocals = (names: string[]): string[] => names.flatMap((name) => [`${name}Re`, `${name}Im`]);

function butterfly(direction: Direction, top: string, bottom: string, twiddle: string): string {
  const [[aRe, aIm], [bRe, bIm], [wRe, wIm], [tRe, tIm]] = [top, bottom, twiddle, "t"].map(parts);
  if (direction === "forward") {
    return (
      assign("t", sub(mul(bRe, wRe), mul(bIm, wIm)), add(mul(bRe, wIm), mul(bIm, wRe))) +
      assign(bottom, sub(aRe, tRe), sub(aIm, tIm)) +
      assign(top, add(aRe, tRe), add(aIm, tIm))
    );
  }
  return (
    assign("t", sub(aRe, bRe), sub(aIm, bIm)) +
    assign(top, add(aRe, bRe), add(aIm, bIm)) +
    assign(bottom, add(mul(tRe, wRe), mul(tIm, wIm)), sub(mul(tIm, wRe), mul(tRe, wIm)))
  );
}

/** Exchanges the upper lane of `first` with the lower lane of `second`. */
function transpose(first: string, second: string): string {
  const [[aRe, aIm], [bRe, bIm], [tRe, tIm]] = [first, second, "t"].map(parts);
  return (
    assign("t", halves(0, aRe, bRe), halves(0, aIm, bIm)) +
    assign(second, halves(1, aRe, bRe), halves(1, aIm, bIm)) +
    assign(first, tRe, tIm)
  );
}

function transform(size: number, direction: Direction): string {
  const imaginary = size * SAMPLE_BYTES;
  const inOrder = (steps: string[]): string => (direction === "forward" ? steps : steps.toReversed()).join("\n");

  /** Loads the twiddle of split `factor · split + shift`. */
  const twiddle = (name: string, fetch: typeof load, factor: number, shift: number): string => {
    const address = plus("twiddles", i32("mul", "split", factor * SAMPLE_BYTES));
    return assign(name, fetch(address, shift * SAMPLE_BYTES), fetch(address, shift * SAMPLE_BYTES + imaginary));
  };

  /** Splits every polynomial of `span` terms, by running `steps` on `ways` vectors at a time, spaced evenly across it. */
  const pass = (span: number, ways: number, twiddles: string, steps: string[]): string => {
    const source = direction === "forward" && span === size ? "source" : "target";
    const gap = (span / ways) * SAMPLE_BYTES;
    const body = [
      repeat(ways, (way) =>
        assign(`x${way}`, load(plus(source, "at"), way * gap), load(plus(source, "at"), way * gap + imaginary)),
      ),
      inOrder(steps),
      ...times(ways, (way) =>
        parts(`x${way}`).map((part, side) => store(plus("target", "at"), part, way * gap + side * imaginary)),
      ).flat(),
    ];
    return [
      set("at", int(0)),
      set("split", int(size / span)),
      whileLoop(
        i32("lt_s", "at", imaginary),
        twiddles,
        ...(gap === VECTOR_BYTES
          ? [...body, advance("at", gap)]
          : [set("end", plus("at", gap)), eachStep("at", VECTOR_BYTES, "end", ...body)]),
        advance("at", (ways - 1) * gap),
        advance("split", 1),
      ),
    ].join("\n");
  };

  const turn = (top: number, bottom: number, by: string): string => butterfly(direction, `x${top}`, `x${bottom}`, by);
  const first = twiddle("w", splat, 1, 0);
  const passes: string[] = [];
  let span = size;
  if (Math.log2(size) % 2 === 1) {
    passes.push(pass(span, 2, first, [turn(0, 1, "w")]));
    span /= 2;
  }
  for (; span > 4; span /= 4) {
    const twiddles = first + twiddle("left", splat, 2, 0) + twiddle("right", splat, 2, 1);
    passes.push(pass(span, 4, twiddles, [turn(0, 2, "w"), turn(1, 3, "w"), turn(0, 1, "left"), turn(2, 3, "right")]));
  }
  // The last level pairs the two lanes of a vector, so it works on two vectors transposed.
  passes.push(
    pass(4, 2, first + twiddle("left", load, 2, 0), [turn(0, 1, "w"), transpose("x0", "x1"), turn(0, 1, "left")]),
  );

  return exported(
    direction,
    {
      params: direction === "forward" ? ["source", "target", "twiddles"] : ["target", "twiddles"],
      locals: { i32: ["at", "end", "split"], v128: complexLocals(["x0", "x1", "x2", "x3", "t", "w", "left", "right"]) },
    },
    inOrder(passes),
  );
}

/** Samples between the starts of neighbouring spectra. The gap keeps them out of each other's cache sets. */
export const spectrumStride = (size: number): number => 2 * size + 8;

function multiply(size: number): string {
  const unroll = 4;
  const imaginary = size * SAMPLE_BYTES;
  const stride = spectrumStride(size) * SAMPLE_BYTES;
  const fetch = (name: string, from: string, index: number): string =>
    assign(name, load(from, index * VECTOR_BYTES), load(from, index * VECTOR_BYTES + imaginary));
  const [[hRe, hIm], [xRe, xIm]] = ["h", "x"].map(parts);
  const accumulate = (index: number): string => {
    const [re, im] = parts(`y${index}`);
    const product = assign(
      `y${index}`,
      add(re, sub(mul(hRe, xRe), mul(hIm, xIm))),
      add(im, add(mul(hRe, xIm), mul(hIm, xRe))),
    );
    return fetch("h", "filter", index) + fetch("x", "input", index) + product;
  };

  return exported(
    "multiply",
    {
      params: ["target", "filters", "count", "ring", "newest"],
      locals: {
        i32: ["at", "filter", "input", "span", "filtersEnd", "ringEnd"],
        v128: complexLocals(["h", "x", ...times(unroll, (index) => `y${index}`)]),
      },
    },
    set("span", bytesOf(i32("mul", "count", spectrumStride(size)))),
    set("filtersEnd", plus("filters", "span")),
    set("ringEnd", plus("ring", "span")),
    eachStep(
      "at",
      unroll * VECTOR_BYTES,
      imaginary,
      repeat(unroll, (index) => assign(`y${index}`, zero, zero)),
      set("filter", plus("filters", "at")),
      set("input", plus("newest", "at")),
      whileLoop(
        i32("lt_s", "filter", "filtersEnd"),
        repeat(unroll, accumulate),
        advance("filter", stride),
        advance("input", stride),
        set("input", `(select ${get("input")} ${i32("sub", "input", "span")} ${i32("lt_s", "input", "ringEnd")})`),
      ),
      ...times(unroll, (index) =>
        parts(`y${index}`).map((part, side) =>
          store(plus("target", "at"), part, index * VECTOR_BYTES + side * imaginary),
        ),
      ).flat(),
    ),
  );
}
