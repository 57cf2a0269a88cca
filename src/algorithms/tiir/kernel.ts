/**
 * The sample loop for a few modes at once, so that one's recursion runs while another waits for its last result.
 * Each state is a vector of two: the main filter, and its shadow, which has no tail to cancel.
 */

import type { Kernel } from "../../kernel/wasm/assemble.js";
import {
  bytesOf,
  eachStep,
  exported,
  get,
  i32,
  plus,
  SAMPLE_BYTES,
  SCALAR,
  set,
  VECTOR,
  VECTOR_BYTES,
} from "../../kernel/wasm/wat.js";
import { times } from "../../math/arrays.js";

/**
 * Adds to `output`. All but `frames` are addresses.
 *   samples        the first frame's input, with its past before it
 *   ages           for each mode, how many samples ago its entering and its leaving input came
 *   coefficients   for each link of each mode: the real and imaginary parts of its pole, its head and its tail
 *   state          for each link: the real parts of main and shadow, and then the imaginary parts
 */
type Run = (frames: number, output: number, samples: number, ages: number, coefficients: number, state: number) => void;

const COEFFICIENTS_PER_LINK = 6;
export const STATES_PER_LINK = 4;

/** For modes whose chains have these numbers of links. */
export function modesKernel(chains: readonly number[]): Kernel<{ run: Run }> {
  return { key: `tiir ${chains}`, source: () => generate(chains) };
}

function generate(chains: readonly number[]): string {
  const { add, sub, mul, load, splat, store } = VECTOR.f64;
  const links = chains.flatMap((size, mode) =>
    times(size, (place) => ({ mode, isFirst: place === 0, isLast: place === size - 1 })),
  );
  const states = links.flatMap((_, link) => [`re${link}`, `im${link}`]);
  const sources = chains.flatMap((_, mode) => [`entering${mode}`, `leaving${mode}`]);

  const stepLink = ({ mode, isFirst, isLast }: (typeof links)[number], link: number): string => {
    const [poleRe, poleIm, headRe, headIm, tailRe, tailIm] = times(COEFFICIENTS_PER_LINK, (index) =>
      splat("coefficients", (link * COEFFICIENTS_PER_LINK + index) * SAMPLE_BYTES),
    );
    const added = (head: string, tail: string, part: string): string => {
      const input = sub(mul(head, get("entering")), mul(tail, get("leaving")));
      return isLast ? input : add(input, get(`${part}${link + 1}`));
    };
    const [re, im] = [get(`re${link}`), get(`im${link}`)];
    return [
      isFirst ? set("entering", splat(plus(`entering${mode}`, "at"))) : "",
      isFirst ? set("leaving", `(v128.load64_zero ${plus(`leaving${mode}`, "at")})`) : "",
      set("nextRe", add(sub(mul(poleRe, re), mul(poleIm, im)), added(headRe, tailRe, "re"))),
      set(`im${link}`, add(add(mul(poleRe, im), mul(poleIm, re)), added(headIm, tailIm, "im"))),
      set(`re${link}`, get("nextRe")),
      isFirst ? set("total", add(get("total"), get("nextRe"))) : "",
    ].join("\n");
  };
  const ageAt = (index: number): string => `(i32.trunc_f64_s ${SCALAR.f64.load("ages", index * SAMPLE_BYTES)})`;

  return exported(
    "run",
    {
      params: ["frames", "output", "samples", "ages", "coefficients", "state"],
      locals: { i32: ["at", ...sources], v128: ["entering", "leaving", "nextRe", "total", ...states] },
    },
    ...sources.map((name, index) => set(name, i32("sub", "samples", bytesOf(ageAt(index))))),
    ...states.map((name, index) => set(name, load("state", index * VECTOR_BYTES))),
    eachStep(
      "at",
      SAMPLE_BYTES,
      bytesOf("frames"),
      set("total", splat(plus("output", "at"))),
      ...links.map(stepLink),
      SCALAR.f64.store(plus("output", "at"), `(f64x2.extract_lane 0 ${get("total")})`),
    ),
    ...states.map((name, index) => store("state", get(name), index * VECTOR_BYTES)),
  );
}
