/** Moves samples between channels and the records that the Whittaker kernel takes: a value, a weight and a step, in pairs. */
import type { Kernel } from "../../kernel/wasm/assemble.js";
import { finiteMask, PAIR, Routine } from "../../kernel/wasm/pairs.js";
import { advance, bytesOf, plus, SAMPLE_BYTES, SCALAR, VECTOR_BYTES } from "../../kernel/wasm/wat.js";

/** In vectors. The value and the weight of a gap are 0. */
export const RECORD_SIZE = 3;
export const RECORD_BYTES = RECORD_SIZE * VECTOR_BYTES;

/** Every argument but `count` is an address. */
export interface RecordFunctions {
  pack(
    count: number,
    records: number,
    first: number,
    second: number,
    firstWeights: number,
    secondWeights: number,
    steps: number,
  ): void;
  /** Copies one number of each record, starting with the one at `field`. */
  unpack(count: number, target: number, field: number): void;
}

export const recordsKernel: Kernel<RecordFunctions> = { key: "whittaker records", source: () => pack() + unpack() };

function pack(): string {
  const code = new Routine();
  code.count("at", 0, bytesOf("count"), SAMPLE_BYTES, () => {
    const value = code.hold(PAIR.gather(plus("first", "at"), plus("second", "at")));
    const weight = code.hold(PAIR.gather(plus("firstWeights", "at"), plus("secondWeights", "at")));
    const isReading = code.hold(PAIR.and(finiteMask(value), finiteMask(weight)));
    code.store("records", [PAIR.and(value, isReading), PAIR.and(weight, isReading), PAIR.splat(plus("steps", "at"))]);
    code.emit(advance("records", RECORD_BYTES));
  });
  return code.export("pack", ["count", "records", "first", "second", "firstWeights", "secondWeights", "steps"], ["at"]);
}

function unpack(): string {
  const code = new Routine();
  code.count("at", 0, bytesOf("count"), SAMPLE_BYTES, () =>
    code.emit(SCALAR.f64.store(plus("target", "at"), SCALAR.f64.load("field")), advance("field", RECORD_BYTES)),
  );
  return code.export("unpack", ["count", "target", "field"], ["at"]);
}
