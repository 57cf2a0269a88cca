/**
 * The UD filter, unrolled for one size and pattern of zeros. It does the operations of `UdForm` in their order, so the two
 * give the same bits and a stream may pass between them at any frame.
 */

import type { Kernel } from "../../../kernel/wasm/assemble.js";
import { advance, exported, get, i32, plus, SAMPLE_BYTES } from "../../../kernel/wasm/wat.js";
import { times } from "../../../math/arrays.js";
import { SUBNORMAL_GUARD } from "../../../math/scalar.js";
import { kernelKey, type Pattern } from "./pattern.js";
import { SparseEmitter, textOf, type Value } from "./sparse-emitter.js";

export interface UdExports {
  /**
   * Filters up to `frames`, and gives how many it did. It stops before a frame that has a missing reading, lies outside
   * the gate or overflows. The other arguments are addresses, and the strides between channels in bytes.
   */
  run(
    frames: number,
    data: number,
    input: number,
    inputStride: number,
    state: number,
    variance: number,
    innovation: number,
    nis: number,
    stride: number,
  ): number;
}

/** The offset of each array in the kernel's data, which starts with the memory of a `UdForm`. */
export function planLayout(states: number, readings: number) {
  let length = 0;
  const take = (count: number): number => {
    length += count;
    return length - count;
  };
  return {
    x: take(states),
    U: take(states * states),
    d: take(states),
    F: take(states * states),
    noise: take(states * states),
    weights: take(states),
    H: take(readings * states),
    rows: take(readings * states),
    mixing: take(readings * readings),
    variances: take(readings),
    maxNis: take(1),
    nisTotal: take(1),
    length,
  };
}

export type Layout = ReturnType<typeof planLayout>;

export const udKernel = (pattern: Pattern): Kernel<UdExports> => ({
  key: kernelKey(pattern),
  source: () => new UdWriter(pattern).source(),
});

const load = (index: number): string => `(f64.load offset=${index * SAMPLE_BYTES} ${get("data")})`;
const channel = (port: string, index: number, stride = "stride"): string => plus(port, i32("mul", stride, index));

/** A negative zero becomes zero, as it does in every output of the plain filter. */
const unsignedZero = (value: Value): string => `(f64.add ${textOf(value)} (f64.const 0))`;

class UdWriter {
  readonly #code = new SparseEmitter();
  readonly #at: Layout;
  #x: Value[];
  readonly #U: Value[][];
  readonly #d: Value[];

  constructor(readonly pattern: Pattern) {
    const { states, readings } = pattern;
    const at = planLayout(states, readings);
    this.#at = at;
    this.#x = times(states, (i) => load(at.x + i));
    this.#d = times(states, (i) => load(at.d + i));
    this.#U = times(states, (i) =>
      times(states, (j) => (i === j ? 1 : j < i && this.#together(i, j) ? load(at.U + i * states + j) : 0)),
    );
  }

  source(): string {
    this.#predict();
    const innovations = this.#innovations();
    this.#commit(innovations, this.#update(innovations));
    const ports = ["input", "state", "variance", "innovation", "nis"];
    return exported(
      "run",
      {
        params: ["frames", "data", "input", "inputStride", ...ports.slice(1), "stride"],
        locals: { i32: ["done"], f64: this.#code.locals },
        result: "i32",
      },
      `(block $stop (loop $frame (br_if $stop ${i32("ge_s", "done", "frames")})`,
      ...this.#code.lines,
      ...ports.map((port) => advance(port, SAMPLE_BYTES)),
      advance("done", 1),
      "(br $frame)))",
      get("done"),
    );
  }

  #together(a: number, b: number): boolean {
    return this.pattern.group[a] === this.pattern.group[b];
  }

  #matrix(name: "F" | "noise" | "H" | "rows" | "mixing", rows: number, columns: number): Value[][] {
    const entry = (index: number): Value => (this.pattern[name][index] ? load(this.#at[name] + index) : 0);
    return times(rows, (i) => times(columns, (j) => entry(i * columns + j)));
  }

  #column(j: number): Value[] {
    return this.#U.map((row) => row[j]);
  }

  /** The time update, as in `UdForm.predict`. */
  #predict(): void {
    const { states } = this.pattern;
    const code = this.#code;
    const F = this.#matrix("F", states, states);
    this.#x = F.map((row) => code.dot(row, this.#x)).map((next) => code.zeroBelow(SUBNORMAL_GUARD, next, next));
    const weights = [...this.#d, ...times(states, (j) => load(this.#at.weights + j))];
    const noise = this.#matrix("noise", states, states);
    const work = F.map((row, i) => [...times(states, (j) => code.dot(row, this.#column(j))), ...noise[i]]);
    for (let j = 0; j < states; j++) {
      const weighted = work[j].map((entry, k) => code.mul(weights[k], entry));
      const along = (row: Value[]): Value =>
        code.add(code.dot(weighted.slice(0, states), row), code.dot(weighted.slice(states), row.slice(states)));
      const squares = along(work[j]);
      this.#d[j] = code.zeroBelow(SUBNORMAL_GUARD, squares, squares);
      for (let i = j + 1; i < states; i++) {
        const factor = code.zeroBelow(SUBNORMAL_GUARD, squares, code.div(along(work[i]), squares));
        this.#U[i][j] = factor;
        work[i] = work[i].map((entry, k) => code.sub(entry, code.mul(factor, work[j][k])));
      }
    }
  }

  #innovations(): Value[] {
    const { states, readings } = this.pattern;
    const code = this.#code;
    return this.#matrix("H", readings, states).map((row, i) =>
      code.sub(code.keep(`(f64.load ${channel("input", i, "inputStride")})`), code.dot(row, this.#x)),
    );
  }

  /** The measurement update, as in `SequentialForm.update`. It gives the normalised innovation squared. */
  #update(innovations: readonly Value[]): Value {
    const { states, readings } = this.pattern;
    const code = this.#code;
    const less = (start: Value, a: readonly Value[], b: readonly Value[]): Value =>
      b.reduce<Value>((total, entry, k) => code.sub(total, code.mul(a[k], entry)), start);
    const mixing = this.#matrix("mixing", readings, readings);
    const independent: Value[] = [];
    let correction = times<Value>(states, () => 0);
    let nis: Value = 0;
    for (const [i, row] of this.#matrix("rows", readings, states).entries()) {
      independent.push(less(innovations[i], mixing[i], independent));
      const residual = less(independent[i], row, correction);
      /** Bierman's update, whose equations are at `UdForm.scalarUpdate`. */
      const { gain, innovationVariance } = this.#scalarUpdate(row, load(this.#at.variances + i));
      const weighted = code.div(residual, innovationVariance);
      nis = code.add(nis, code.mul(weighted, residual));
      correction = correction.map((entry, k) => code.add(entry, code.mul(gain[k], weighted)));
    }
    this.#x = this.#x.map((entry, k) => code.add(entry, correction[k]));
    return nis;
  }

  #scalarUpdate(row: readonly Value[], variance: Value): { gain: Value[]; innovationVariance: Value } {
    const code = this.#code;
    const gain = row.map<Value>(() => 0);
    let innovationVariance = variance;
    for (let j = row.length - 1; j >= 0; j--) {
      const f = code.dot(this.#column(j), row);
      if (f === 0) continue;
      gain[j] = code.mul(this.#d[j], f);
      const nextVariance = code.add(innovationVariance, code.mul(gain[j], f));
      const lambda = code.div(f, innovationVariance);
      this.#d[j] = code.mul(this.#d[j], code.div(innovationVariance, nextVariance));
      for (let i = j + 1; i < row.length; i++) {
        const before = this.#U[i][j];
        this.#U[i][j] = code.sub(before, code.mul(gain[i], lambda));
        gain[i] = code.add(gain[i], code.mul(before, gain[j]));
      }
      innovationVariance = nextVariance;
    }
    return { gain, innovationVariance };
  }

  /** Stores the new state and the outputs, unless the frame must be left to the plain filter. */
  #commit(innovations: readonly Value[], nis: Value): void {
    const { states } = this.pattern;
    const code = this.#code;
    const at = this.#at;
    const variances = this.#U.map((row, i) =>
      row.slice(0, i).reduce<Value>((total, u, j) => code.add(total, code.mul(code.mul(u, u), this.#d[j])), this.#d[i]),
    );
    const everything = [...variances, ...this.#x].reduce((total, value) => code.add(total, value));
    // x − x is 0, or NaN after an overflow. So one comparison tests both the gate and that all values are finite.
    const maxNis = code.add(load(at.maxNis), code.sub(everything, everything));
    code.lines.push(`(br_if $stop (i32.eqz (f64.le ${textOf(nis)} ${textOf(maxNis)})))`);

    const data = get("data");
    for (let i = 0; i < states; i++) {
      code.store(data, at.x + i, this.#x[i]);
      code.store(data, at.d + i, this.#d[i]);
      for (let j = 0; j < i; j++) if (this.#together(i, j)) code.store(data, at.U + i * states + j, this.#U[i][j]);
      code.store(channel("state", i), 0, unsignedZero(this.#x[i]));
      code.store(channel("variance", i), 0, variances[i]);
    }
    for (const [i, innovation] of innovations.entries()) {
      code.store(channel("innovation", i), 0, unsignedZero(innovation));
    }
    code.store(get("nis"), 0, nis);
    code.store(data, at.nisTotal, code.add(load(at.nisTotal), nis));
  }
}
