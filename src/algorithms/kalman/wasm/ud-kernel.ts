/**
 * The UD filter, unrolled for one model's blocks, with two like blocks in the lanes of each vector. While every block of
 * a family has had every reading, their covariances are equal, and `shared` works them out once for the family.
 */
import type { Kernel } from "../../../kernel/wasm/assemble.js";
import { advance, exported, get, i32, SAMPLE_BYTES, set, VECTOR } from "../../../kernel/wasm/wat.js";
import { DISCRETISE_LOCALS, discretise } from "./discretise.js";
import { CALL_SMOOTH, pointAtNextRecord, smoothFunction } from "./lag.js";
import {
  fromEntries,
  fromEntry,
  LaneEmitter,
  laneOf,
  loadData,
  splatData,
  storeData,
  textOf,
  type Value,
} from "./lane-emitter.js";
import { listPairs, type Pair, recordLayout } from "./pairs.js";
import { canShare, type FamilyPlan, HEADER, type KernelPlan } from "./plan.js";
import {
  type BackwardStep,
  type Factors,
  type Gain,
  identity,
  packFactors,
  predictFactors,
  unpackFactors,
  updateFactors,
  variancesOf,
} from "./ud-steps.js";

/**
 * Filters up to `frames`, and gives how many it did. It stops before a frame that it cannot do: one that goes back in
 * time, lies outside the gate, overflows, or lacks one of several correlated readings.
 *
 * All but `frames`, `rows` and the strides are addresses. `steps` has each frame's length in seconds. Each frame reads
 * the state from `current` and writes it to `next`, and the two then change places. `variance` and `innovation` are 0 if
 * they are not wanted. `ring` is the smoother's, and has `rows` rows.
 */
export type RunFrames = (
  frames: number,
  data: number,
  current: number,
  next: number,
  ring: number,
  rows: number,
  steps: number,
  input: number,
  inputStride: number,
  state: number,
  variance: number,
  innovation: number,
  nis: number,
  stride: number,
) => number;

export interface UdExports {
  separate: RunFrames;
  /** Only if `canShare`. It also stops before any missing reading. */
  shared?: RunFrames;
}

const PARAMS = [
  ...["frames", "data", "current", "next", "ring", "rows", "steps"],
  ...["input", "inputStride", "state", "variance", "innovation", "nis", "stride"],
];

export const udKernel = (plan: KernelPlan): Kernel<UdExports> => ({
  key: `kalman ${JSON.stringify(plan)}`,
  source: () =>
    [
      new FrameWriter(plan, false).source(),
      canShare(plan) ? new FrameWriter(plan, true).source() : "",
      plan.smooths ? smoothFunction(plan) : "",
    ].join("\n"),
});

/** All that a frame does to a block's covariance. */
interface CovarianceStep {
  factors: Factors;
  gains: Gain[];
  variances: Value[];
  backward: BackwardStep | undefined;
}

const stopUnless = (condition: string): string => `(br_if $stop (i32.eqz ${condition}))`;
const addToData = (index: number, amount: string): string => storeData(index, `(f64.add ${loadData(index)} ${amount})`);

class FrameWriter {
  readonly #code = new LaneEmitter();
  /** Each reading's part of the normalised innovation squared (NIS), as a scalar. */
  readonly #nisTerms: string[] = [];
  /** The sum of every state and variance, which is finite unless one has overflowed. */
  #everything: Value = 0;
  readonly #sharedSteps = new Map<FamilyPlan, CovarianceStep>();

  constructor(
    readonly plan: KernelPlan,
    readonly isShared: boolean,
  ) {}

  source(): string {
    const { plan, isShared } = this;
    const code = this.#code;
    this.#prepareStep();
    code.lines.push(set("present", `(i32.const ${isShared ? plan.readings : 0})`));
    if (plan.smooths) code.lines.push(pointAtNextRecord(plan));
    for (const pair of listPairs(plan)) this.#filter(pair);
    this.#commit();
    const locals = {
      i32: ["done", "present", "record", "spare", ...DISCRETISE_LOCALS.i32],
      f64: ["seconds", "total", ...DISCRETISE_LOCALS.f64],
      v128: code.locals,
    };
    const optionalPorts = ["variance", "innovation"].map((port) =>
      advance(port, `(select (i32.const ${SAMPLE_BYTES}) (i32.const 0) ${get(port)})`),
    );
    return exported(
      isShared ? "shared" : "separate",
      { params: PARAMS, locals, result: "i32" },
      `(block $stop (loop $frame (br_if $stop ${i32("ge_s", "done", "frames")})`,
      ...code.lines,
      ...["steps", "input", "state", "nis"].map((port) => advance(port, SAMPLE_BYTES)),
      ...optionalPorts,
      advance("done", 1),
      "(br $frame)))",
      get("done"),
    );
  }

  #prepareStep(): void {
    const { plan } = this;
    const code = this.#code;
    const compare = (operation: string, other: string): string => `(f64.${operation} ${get("seconds")} ${other})`;
    code.lines.push(set("seconds", `(f64.load ${get("steps")})`));
    if (!plan.isContinuous) {
      code.lines.push(`(br_if $stop ${compare("lt", "(f64.const 0)")})`);
      return;
    }
    code.lines.push(stopUnless(compare("ge", "(f64.const 0)")));
    const isNew = i32("and", compare("ne", loadData(HEADER.preparedSeconds)), compare("ne", "(f64.const 0)"));
    if (!plan.families[0].series) {
      code.lines.push(`(br_if $stop ${isNew})`);
      return;
    }
    code.when(isNew, () => {
      code.lines.push(storeData(HEADER.preparedSeconds, "(f64.const nan)"));
      discretise(code, plan);
      code.lines.push(storeData(HEADER.preparedSeconds, get("seconds")));
    });
  }

  /** Gives what `move` computes, or `still` for a frame of a continuous model that has the time of the last. */
  #unlessStill(still: readonly Value[], move: () => Value[]): Value[] {
    if (!this.plan.isContinuous) return move();
    const code = this.#code;
    const values = code.variables(still);
    code.when(`(f64.gt ${get("seconds")} (f64.const 0))`, () => code.assign(values, move()));
    return values;
  }

  #filter(pair: Pair): void {
    const code = this.#code;
    const { family } = pair;
    const before = pair.loadState(code, "current");
    const predicted = this.#unlessStill(before, () =>
      fromEntries(family.F).map((row) => code.flush(code.dot(row, before))),
    );
    const readings = family.H.map((_, i) => code.gather(pair.inPort("input", "readings", i, "inputStride")));
    // z − z is 0, or NaN for a reading that is missing or infinite.
    const gaps = readings.map((reading) => (this.isShared ? VECTOR.f64.zero : code.sub(reading, reading)));
    const masks = gaps.map((gap) => this.#maskOf(pair, gap));
    const step = this.#sharedSteps.get(family) ?? this.#covarianceStep(pair, masks);
    if (this.isShared) this.#sharedSteps.set(family, step);

    const innovations = fromEntries(family.H).map((row, i) =>
      this.#wrap(code.sub(readings[i], code.dot(row, predicted)), fromEntry(family.periods[i])),
    );
    const x = this.#correct(pair, predicted, innovations, step.gains, masks);
    pair.store(code, "next", x, step.factors);
    this.#everything = code.add(
      this.#everything,
      x.reduce<Value>((total, value) => code.add(total, value), 0),
    );

    // Adding zero turns a negative zero into zero, as the plain filter does for every output.
    const shownInnovations = (): Value[] => innovations.map((innovation, i) => code.add(innovation, gaps[i]));
    if (step.backward) {
      this.#record(pair, step.backward, before, predicted, shownInnovations());
      return;
    }
    const shownStates = x.map((value) => code.add(value, VECTOR.f64.zero));
    pair.output(code, "state", "states", shownStates);
    code.when(get("variance"), () => pair.output(code, "variance", "states", step.variances));
    code.when(get("innovation"), () => pair.output(code, "innovation", "readings", shownInnovations()));
  }

  /** The lanes whose reading is to be used, which are also counted. */
  #maskOf({ family, blocks }: Pair, gap: Value): string | undefined {
    if (this.isShared) return undefined;
    const code = this.#code;
    if (family.mixing.flat().some((entry) => entry !== 0))
      code.lines.push(stopUnless(`(i64x2.all_true (f64x2.eq ${gap} ${gap}))`));
    const mask = code.binary("f64x2.eq", gap, splatData(HEADER.rejects));
    const lanes = i32("and", `(i64x2.bitmask ${mask})`, 2 ** blocks.length - 1);
    code.lines.push(advance("present", `(i32.popcnt ${lanes})`));
    return mask;
  }

  #covarianceStep(pair: Pair, masks: readonly (string | undefined)[]): CovarianceStep {
    const code = this.#code;
    const { family, size } = pair;
    const { smooths } = this.plan;
    const before = pair.loadFactors(code, "current");
    const pack = (factors: Factors, backward?: BackwardStep): Value[] => [
      ...(backward ? [...backward.gain, ...backward.covarianceSqrt].flat() : []),
      ...packFactors(factors),
    ];
    const standing = { gain: identity(size), covarianceSqrt: identity(size).map((row) => row.map((): Value => 0)) };
    const packed = this.#unlessStill(pack(before, smooths ? standing : undefined), () => {
      const step = {
        F: fromEntries(family.F),
        noise: fromEntries(family.noise),
        weights: family.weights.map(fromEntry),
      };
      const { factors, backward } = predictFactors(code, before, step, smooths);
      return pack(factors, backward);
    });
    const takeMatrix = () => standing.gain.map(() => packed.splice(0, size));
    const backward = smooths ? { gain: takeMatrix(), covarianceSqrt: takeMatrix() } : undefined;
    const factors = unpackFactors(packed, size);
    const gains = fromEntries(family.rows).map((row, i) =>
      updateFactors(code, factors, row, fromEntry(family.variances[i]), masks[i]),
    );
    const variances = variancesOf(code, factors);
    this.#everything = variances.reduce((total, value) => code.add(total, value), this.#everything);
    return { factors, gains, variances, backward };
  }

  /** As `wrapDifferences` does, where there is a period. */
  #wrap(difference: Value, period: Value): Value {
    if (period === 0) return difference;
    const code = this.#code;
    const turns = code.keep(`(f64x2.floor ${code.add(code.div(difference, period), splatData(HEADER.half))})`);
    return code.sub(difference, code.mul(period, turns));
  }

  /** The state's part of the measurement update, as in `SequentialForm.update`. */
  #correct(
    { family, blocks }: Pair,
    predicted: readonly Value[],
    innovations: readonly Value[],
    gains: readonly Gain[],
    masks: readonly (string | undefined)[],
  ): Value[] {
    const code = this.#code;
    const [rows, mixing] = [family.rows, family.mixing].map(fromEntries);
    const independent: Value[] = [];
    let correction = predicted.map((): Value => 0);
    for (const [i, { gain, innovationVariance }] of gains.entries()) {
      independent.push(code.less(innovations[i], mixing[i], independent));
      const residual = code.where(masks[i], code.less(independent[i], rows[i], correction));
      const weighted = code.div(residual, innovationVariance);
      const term = code.mul(weighted, residual);
      for (const [lane, { readings }] of blocks.entries()) this.#nisTerms[readings[i]] = laneOf(term, lane);
      correction = correction.map((entry, k) => code.add(entry, code.mul(gain[k], weighted)));
    }
    return predicted.map((entry, k) => code.add(entry, correction[k]));
  }

  #record(pair: Pair, backward: BackwardStep, base: Value[], predicted: Value[], innovations: Value[]): void {
    const code = this.#code;
    const at = recordLayout(this.plan);
    for (let i = 0; i < pair.size; i++) {
      code.scatter(pair.inVector(at.base, "states", i), base[i]);
      code.scatter(pair.inVector(at.predicted, "states", i), predicted[i]);
      for (let j = 0; j < pair.size; j++) {
        code.scatter(pair.inMatrix(at.gain, i, j), backward.gain[i][j]);
        code.scatter(pair.inMatrix(at.covarianceSqrt, i, j), backward.covarianceSqrt[i][j]);
      }
    }
    for (const [i, value] of innovations.entries()) code.scatter(pair.inVector(at.innovation, "readings", i), value);
  }

  /** Makes the new state the current one, unless the frame must be left to the caller. */
  #commit(): void {
    const { plan, isShared } = this;
    const code = this.#code;
    const overflow = code.sub(textOf(this.#everything), textOf(this.#everything));
    const nis = this.#nisTerms.reduce((total, term) => `(f64.add ${total} ${term})`);
    // An outlier that is passed over keeps the NIS for which it was rejected.
    const usedNone = `(f64.eq ${loadData(HEADER.rejects)} (f64.const 0))`;
    const whenNone = `(select (f64.const nan) ${loadData(HEADER.nis)} ${usedNone})`;
    const shown = isShared ? get("total") : `(select ${get("total")} ${whenNone} ${get("present")})`;
    const target = plan.smooths ? `offset=${recordLayout(plan).nis * SAMPLE_BYTES} ${get("record")}` : get("nis");
    code.lines.push(
      // After an overflow this is NaN, so one comparison tests both the gate and that all values are finite.
      set("total", `(f64.add ${nis} (f64.add ${laneOf(overflow, 0)} ${laneOf(overflow, 1)}))`),
      `(if (i32.eqz (f64.le ${get("total")} ${loadData(HEADER.maxNis)}))`,
      `(then ${storeData(HEADER.nis, get("total"))} (br $stop)))`,
      `(f64.store ${target} ${shown})`,
      addToData(HEADER.nisTotal, get("total")),
      addToData(HEADER.degrees, `(f64.convert_i32_s ${get("present")})`),
      `(if (i32.eqz ${get("present")}) (then ${addToData(HEADER.emptyFrames, loadData(HEADER.one))}))`,
      set("spare", get("current")),
      set("current", get("next")),
      set("next", get("spare")),
      plan.smooths ? CALL_SMOOTH : "",
    );
  }
}
