import type { ChannelState } from "../../kernel/buffers/channel-state.js";
import type { Kernel } from "../../kernel/wasm/assemble.js";
import {
  advance,
  eachStep,
  exported,
  get,
  plus,
  repeat,
  SAMPLE_BYTES,
  set,
  VECTOR,
  VECTOR_BYTES,
} from "../../kernel/wasm/wat.js";
import type { Region, Workspace } from "../../kernel/wasm/workspace.js";
import { times } from "../../math/arrays.js";
import { type AdaptiveBlock, type AdaptiveFilter, clearState, findStartEnergy, flushTiny, shift } from "./filter.js";

/** Operations on a symmetric matrix. Every argument is an address. */
interface Symmetric {
  multiply(target: number, matrix: number, vector: number): void;
  /** matrix = factor · matrix − u·uᵀ − v·vᵀ. Both halves get the same bits, which RLS needs to stay stable. */
  downdate(matrix: number, factor: number, u: number, v: number): void;
}

/** Columns in one strip. Sizes are rounded up to it. */
const STRIP = 8;
/** An entry of P below this fraction of its row's diagonal entry is set to 0. */
const NEGLIGIBLE_FRACTION = 1e-100;
const USUAL_P0 = 100;

function symmetricKernel(size: number): Kernel<Symmetric> {
  const { add, sub, mul, load, splat, store, zero } = VECTOR.f64;
  const rowBytes = size * SAMPLE_BYTES;
  const across = (line: (index: number, offset: number) => string): string =>
    repeat(STRIP / 2, (index) => line(index, index * VECTOR_BYTES));
  const named = (prefix: string): string[] => times(STRIP / 2, (index) => prefix + index);
  const eachStrip = (before: string, eachRow: string, after = ""): string =>
    eachStep(
      "column",
      STRIP * SAMPLE_BYTES,
      rowBytes,
      before,
      set("entry", plus("matrix", "column")),
      set("row", "(i32.const 0)"),
      eachStep("row", SAMPLE_BYTES, rowBytes, eachRow, advance("entry", rowBytes)),
      after,
    );
  const counters = ["column", "row", "entry"];

  const multiply = () =>
    exported(
      "multiply",
      { params: ["target", "matrix", "vector"], locals: { i32: counters, v128: ["x", ...named("total")] } },
      eachStrip(
        across((index) => set(`total${index}`, zero)),
        set("x", splat(plus("vector", "row"))) +
          across((index, offset) =>
            set(`total${index}`, add(get(`total${index}`), mul(get("x"), load("entry", offset)))),
          ),
        across((index, offset) => store(plus("target", "column"), get(`total${index}`), offset)),
      ),
    );
  const downdate = () =>
    exported(
      "downdate",
      {
        params: ["matrix", "factor", "u", "v"],
        locals: { i32: counters, v128: ["by", "uRow", "vRow", ...named("u"), ...named("v")] },
      },
      set("by", splat("factor")),
      eachStrip(
        ["u", "v"]
          .map((name) => across((index, offset) => set(name + index, load(plus(name, "column"), offset))))
          .join(""),
        set("uRow", splat(plus("u", "row"))) +
          set("vRow", splat(plus("v", "row"))) +
          across((index, offset) => {
            const loss = add(mul(get("uRow"), get(`u${index}`)), mul(get("vRow"), get(`v${index}`)));
            return store("entry", sub(mul(get("by"), load("entry", offset)), loss), offset);
          }),
      ),
    );
  return { key: `symmetric ${size}`, source: () => multiply() + downdate() };
}

export interface RlsSettings {
  taps: number;
  forgetting: number;
  P0?: number | undefined;
}

/**
 * Recursive least squares. With the forgetting factor λ and the inverse P of the reference's correlation matrix:
 *   e = d − wᵀ·x,   g = P·x,   s = λ + xᵀ·g,   w ← w + g·e / s,   P ← (P − g·gᵀ / s) / λ.
 * It is regularised by diagonal loading: each sample adds `taps · floor` to one diagonal entry of the correlation
 * matrix in turn, which is a second rank-one update of P, and leaves the weights alone. So P stays bounded in
 * directions that the reference does not excite.
 */
export class Rls implements AdaptiveFilter {
  readonly #settings: RlsSettings;
  readonly #size: number;
  readonly #kernel: Symmetric;
  readonly #P: Region;
  /** Newest first. */
  readonly #samples: Region;
  /** The two rank-one terms of an update: the sample's and the diagonal loading's. */
  readonly #gain: Region;
  readonly #loading: Region;
  readonly #inverseForgetting: Region;
  readonly #weights: Float64Array;
  /** Which diagonal entry is loaded next. */
  readonly #turn = new Float64Array(1);

  constructor(workspace: Workspace, settings: RlsSettings) {
    this.#settings = settings;
    const size = Math.ceil(settings.taps / STRIP) * STRIP;
    this.#size = size;
    this.#kernel = workspace.instance(symmetricKernel(size));
    this.#P = workspace.allocate(size * size);
    this.#samples = workspace.allocate(size);
    this.#gain = workspace.allocate(size);
    this.#loading = workspace.allocate(size);
    this.#inverseForgetting = workspace.hold([1 / settings.forgetting]);
    this.#weights = new Float64Array(settings.taps);
    // V8 compiles a WebAssembly function at its first call, which must not fall in a block.
    this.#kernel.multiply(this.#gain.address, this.#P.address, this.#samples.address);
    this.#kernel.downdate(this.#P.address, this.#inverseForgetting.address, this.#gain.address, this.#loading.address);
    this.restart(0);
  }

  run(block: AdaptiveBlock, from: number, to: number, adapts: boolean): void {
    const { channel } = block;
    const reference = block.reference.channels[block.referenceChannel];
    const samples = this.#samples.values;
    const weights = this.#weights;
    for (let frame = from; frame < to; frame++) {
      shift(samples, weights.length);
      samples[0] = reference[frame];
      let estimate = 0;
      for (let tap = 0; tap < weights.length; tap++) estimate += weights[tap] * samples[tap];
      block.estimate.channels[channel][frame] = estimate;
      block.error.channels[channel][frame] = block.primary.channels[channel][frame] - estimate;
      if (adapts && this.#P.values[0] === USUAL_P0) this.#fitStart(block, frame);
      if (adapts) this.#update(block, frame);
    }
  }

  restart(floor: number): void {
    clearState(this.state());
    const { taps, P0 = USUAL_P0 } = this.#settings;
    for (let tap = 0; tap < taps; tap++) this.#P.values[tap * (this.#size + 1)] = Math.min(P0, 1 / floor);
  }

  state(): ChannelState {
    return { weights: this.#weights, past: this.#samples.values, P: this.#P.values, turn: this.#turn };
  }

  weights(): number[] {
    return [...this.#weights];
  }

  /** With many taps and a loud signal, the first weights from so large a P would fit the noise, and then burst. */
  #fitStart(block: AdaptiveBlock, frame: number): void {
    const { taps, P0 } = this.#settings;
    if (P0 !== undefined || block.floors.values[frame] === 0) return;
    const P = this.#P.values;
    findStartEnergy(block, frame, P);
    const start = Math.min(USUAL_P0, 1 / (taps * P[0]));
    for (let tap = 0; tap < taps; tap++) P[tap * (this.#size + 1)] = start;
  }

  #update(block: AdaptiveBlock, frame: number): void {
    const { taps, forgetting } = this.#settings;
    const P = this.#P.values;
    const samples = this.#samples.values;
    const gain = this.#gain.values;
    const loading = this.#loading.values;
    const weights = this.#weights;
    this.#kernel.multiply(this.#gain.address, this.#P.address, this.#samples.address);
    let denominator = 0;
    for (let tap = 0; tap < taps; tap++) denominator += gain[tap] * samples[tap];
    denominator += forgetting;

    const correction = flushTiny(block.error.channels[block.channel][frame]) / denominator;
    const gainScale = 1 / Math.sqrt(denominator * forgetting);
    const inverseForgetting = 1 / forgetting;
    const turn = this.#turn[0] | 0;
    const row = turn * this.#size;
    const turnGain = gain[turn] * gainScale;
    const added = taps * block.floors.values[frame];
    const loadingScale = Math.sqrt(added / (1 + added * (inverseForgetting * P[row + turn] - turnGain * turnGain)));
    for (let tap = 0; tap < taps; tap++) {
      weights[tap] += correction * gain[tap];
      gain[tap] *= gainScale;
      loading[tap] = loadingScale * (inverseForgetting * P[row + tap] - turnGain * gain[tap]);
    }
    this.#kernel.downdate(this.#P.address, this.#inverseForgetting.address, this.#gain.address, this.#loading.address);
    this.#flushSubnormals(turn);
    this.#turn[0] = (turn + 1) % taps;
  }

  /** In silence P tends to a diagonal matrix, and its other entries would end as subnormal numbers. */
  #flushSubnormals(row: number): void {
    const P = this.#P.values;
    const size = this.#size;
    const negligible = NEGLIGIBLE_FRACTION * P[row * size + row];
    for (let column = 0; column < size; column++) {
      if (Math.abs(P[row * size + column]) < negligible) P[row * size + column] = P[column * size + row] = 0;
    }
  }
}
