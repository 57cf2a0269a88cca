/**
 * Compiles resolved expressions to WebAssembly, with neighbouring frames in the lanes.
 *
 * The work is cut into stages at the library functions. A stage's kernel works out the operands that they need, and they
 * are then applied to the whole block. The last stage writes the outputs. Numbers live in memory, so a new calibration
 * seldom needs a new module.
 */
import { finiteMask, PAIR, Routine } from "../../kernel/wasm/pairs.js";
import { bytesOf, i32, plus, SAMPLE_BYTES, VECTOR_BYTES } from "../../kernel/wasm/wat.js";
import type { Planar, Workspace } from "../../kernel/wasm/workspace.js";
import { largest, times } from "../../math/arrays.js";
import { applyLibrary, type LibraryFunction } from "./operations.js";
import type { Value } from "./resolve.js";

/** With an odd number of frames it works on one more, for which every `Planar` has room, but does not output it. */
type StageFunction = (
  frames: number,
  input: number,
  inputStride: number,
  output: number,
  outputStride: number,
  scratch: number,
  scratchStride: number,
  numbers: number,
) => void;

const PARAMS = ["frames", "input", "inputStride", "output", "outputStride", "scratch", "scratchStride", "numbers"];

/** Its target and operands are channels of the scratch space. */
interface LibraryCall {
  name: LibraryFunction;
  stage: number;
  target: number;
  operands: number[];
}

const isLibraryCall = (value: Value): boolean => value.kind === "call" && !value.operation.write;

export class Program {
  readonly #stages: StageFunction[];
  readonly #calls: LibraryCall[] = [];
  readonly #scratch: Planar;
  readonly #numbers: number;

  /** `outputs` are indices of `values`. An output that is infinite is written as NaN. */
  constructor(values: readonly Value[], outputs: readonly number[], workspace: Workspace, capacity: number) {
    /** The first stage that can read each value. */
    const stages: number[] = [];
    /** The values that pass through the scratch space, in the order of its channels. */
    const stored: number[] = [];
    const channelOf = (index: number): number =>
      stored.includes(index) ? stored.indexOf(index) : stored.push(index) - 1;
    for (const [index, value] of values.entries()) {
      const stage = value.kind === "call" ? largest(value.operands.map((operand) => stages[operand])) : 0;
      stages.push(stage + Number(isLibraryCall(value)));
      if (value.kind !== "call" || !isLibraryCall(value)) continue;
      this.#calls.push({
        name: value.name as LibraryFunction,
        stage,
        target: channelOf(index),
        operands: value.operands.map(channelOf),
      });
    }

    const last = largest(stages);
    const source = times(last + 1, (stage) => {
      const operands = stored.filter((index) => stages[index] === stage && !isLibraryCall(values[index]));
      return writeStage(`stage${stage}`, values, stored, operands, stage === last ? outputs : []);
    }).join("\n");
    const exports = workspace.instance<Record<string, StageFunction>>({ key: source, source: () => source });
    this.#stages = times(last + 1, (stage) => exports[`stage${stage}`]);
    this.#scratch = workspace.planar(stored.length, capacity);
    this.#numbers = workspace.hold(values.map((value) => (value.kind === "number" ? value.value : 0))).address;
  }

  run(input: Planar, output: Planar, frames: number): void {
    const { address, stride, channels } = this.#scratch;
    for (let stage = 0; stage < this.#stages.length; stage++) {
      this.#stages[stage](
        frames,
        input.address,
        input.stride,
        output.address,
        output.stride,
        address,
        stride,
        this.#numbers,
      );
      for (let index = 0; index < this.#calls.length; index++) {
        const { name, stage: own, target, operands } = this.#calls[index];
        if (own === stage)
          applyLibrary(name, channels[target], channels[operands[0]], channels[operands[operands.length - 1]], frames);
      }
    }
  }
}

function writeStage(
  name: string,
  values: readonly Value[],
  stored: readonly number[],
  operands: readonly number[],
  outputs: readonly number[],
): string {
  const code = new Routine();
  const place = (planar: string, channel: number): string =>
    plus(plus(planar, i32("mul", `${planar}Stride`, channel)), "at");
  // A lane with all its bits set is NaN.
  const finiteOrNaN = (value: string): string => PAIR.or(value, PAIR.not(finiteMask(value)));
  const locals = new Map<number, string>();

  function write(index: number): string {
    const value = values[index];
    if (value.kind === "number") return PAIR.splat("numbers", index * SAMPLE_BYTES);
    if (value.kind === "channel") return finiteOrNaN(code.hold(PAIR.load(place("input", value.index))));
    return value.operation.write?.(...value.operands.map(local)) ?? PAIR.load(place("scratch", stored.indexOf(index)));
  }
  function local(index: number): string {
    const held = locals.get(index) ?? code.hold(write(index));
    locals.set(index, held);
    return held;
  }

  code.count("at", 0, bytesOf("frames"), VECTOR_BYTES, () => {
    for (const index of operands) code.store(place("scratch", stored.indexOf(index)), [local(index)]);
    const hasSecond = i32("sub", 0, i32("lt_s", plus("at", SAMPLE_BYTES), bytesOf("frames")));
    const isInBlock = code.hold(PAIR.or(`(i32x4.splat ${hasSecond})`, "(v128.const i64x2 -1 0)"));
    for (const [channel, index] of outputs.entries()) {
      const target = place("output", channel);
      code.store(target, [PAIR.select(isInBlock, finiteOrNaN(local(index)), PAIR.load(target))]);
    }
  });
  return code.export(name, PARAMS, ["at"]);
}
