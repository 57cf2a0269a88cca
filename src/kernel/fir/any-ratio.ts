import { times } from "../../math/arrays.js";
import type { Kernel } from "../wasm/assemble.js";
import { advance, bytesOf, eachStep, exported, get, i32, plus, SAMPLE_BYTES, SCALAR, set } from "../wasm/wat.js";
import type { Workspace } from "../wasm/workspace.js";
import { dotProductLocals, dotProducts, paddedWidth, resultPair, weightIndex } from "./dot-products.js";
import type { OutputRun, RateKernel } from "./rate-runner.js";

type Resample = (
  count: number,
  output: number,
  windows: number,
  width: number,
  table: number,
  tick: number,
  up: number,
  down: number,
  segments: number,
) => void;

/** Each segment of an input sample's period has a cubic, through this many phases. Neighbours share their ends. */
const KNOTS = 4;
export const PHASES_PER_SEGMENT = KNOTS - 1;

/** The forward differences Δⁿ/n! of four values, as weights on them. */
const DIFFERENCES = [
  [1, 0, 0, 0],
  [-1, 1, 0, 0],
  [1 / 2, -1, 1 / 2, 0],
  [-1 / 6, 1 / 2, -1 / 2, 1 / 6],
];

/**
 * A resampler for a ratio with too many phases to tabulate: band-limited interpolation (Smith and Gossett, 1984) with
 * piecewise cubic taps, as in Farrow's structure (1988). `taps` has the impulse response at `phases` points in each input
 * sample's period. With u the distance into a segment, counted in phases, and dₙ the input filtered by the n-th
 * difference of its taps over n!, Newton's formula gives
 *
 *   y = d₀ + u·(d₁ + (u − 1)·(d₂ + (u − 2)·d₃))
 */
export class AnyRatioResampler implements RateKernel {
  readonly reach: number;
  readonly #segments: number;
  readonly #table: number;
  readonly #resample: Resample;

  constructor(
    workspace: Workspace,
    taps: readonly number[],
    phases: number,
    readonly up: number,
    readonly down: number,
  ) {
    const width = paddedWidth(Math.ceil(taps.length / phases));
    this.reach = width - 1;
    this.#segments = phases / PHASES_PER_SEGMENT;
    this.#resample = workspace.instance(anyRatioKernel).resample;
    const { address, values } = workspace.allocate(this.#segments * KNOTS * width);
    this.#table = address;
    for (let segment = 0; segment < this.#segments; segment++) {
      for (let age = 0; age < width; age++) {
        const knots = times(KNOTS, (knot) => taps[age * phases + segment * PHASES_PER_SEGMENT + knot] ?? 0);
        for (const [order, weights] of DIFFERENCES.entries()) {
          const index = segment * KNOTS * width + weightIndex(KNOTS, order, width - 1 - age);
          values[index] = weights.reduce((total, weight, knot) => total + weight * knots[knot], 0);
        }
      }
    }
  }

  run({ count, output, origin, tick }: Readonly<OutputRun>): void {
    const windows = origin - this.reach * SAMPLE_BYTES;
    this.#resample(count, output, windows, this.reach + 1, this.#table, tick, this.up, this.down, this.#segments);
  }
}

const anyRatioKernel: Kernel<{ resample: Resample }> = {
  key: "any ratio",
  source() {
    const { add, sub, mul, store } = SCALAR.f64;
    const real = (whole: string): string => `(f64.convert_i32_u ${whole})`;
    const difference = (order: number): string =>
      `(f64x2.extract_lane ${order % 2} ${get(order < 2 ? "low" : "high")})`;
    const newton = (order: number): string =>
      order === KNOTS - 1
        ? difference(order)
        : add(difference(order), mul(sub(get("u"), `(f64.const ${order})`), newton(order + 1)));
    const locals = dotProductLocals(KNOTS);
    return exported(
      "resample",
      {
        params: ["count", "output", "windows", "width", "table", "tick", "up", "down", "segments"],
        locals: {
          i32: [...locals.i32, "done", "window", "weights", "position"],
          v128: [...locals.v128, "low", "high"],
          f64: ["u"],
        },
      },
      eachStep(
        "done",
        1,
        "count",
        set("window", plus("windows", bytesOf(i32("div_u", "tick", "up")))),
        set("position", i32("mul", i32("rem_u", "tick", "up"), "segments")),
        set("weights", plus("table", i32("mul", i32("div_u", "position", "up"), bytesOf(i32("mul", "width", KNOTS))))),
        set(
          "u",
          `(f64.div ${real(i32("mul", i32("rem_u", "position", "up"), PHASES_PER_SEGMENT))} ${real(get("up"))})`,
        ),
        dotProducts(KNOTS),
        set("low", resultPair(0)),
        set("high", resultPair(2)),
        store(plus("output", bytesOf("done")), newton(0)),
        advance("tick", "down"),
      ),
    );
  },
};
