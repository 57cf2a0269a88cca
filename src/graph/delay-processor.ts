import type { DelayLine } from "../kernel/buffers/delay-line.js";
import * as C from "../math/complex.js";
import type { NodeState, Processor } from "./node.js";

/** A processor that only delays. */
export function delayProcessor(line: DelayLine, input = "in", output = "out"): Processor {
  const load = ({ held = new Float64Array(0) }: NodeState): number => line.load(held);
  return {
    process: (inputs, outputs, frames) => line.process(inputs[input], outputs[output], frames),
    snapshot: () => ({ held: line.save() }),
    restore: load,
    linear: {
      frames: line.frames,
      isGuarded: false,
      read: (held) => line.read(held, line.frames),
      write: (held) => line.write(held, line.frames),
    },
    update: ({ state }) => load(state),
    response(frequency, inputs) {
      const turn = C.polar(1, -2 * Math.PI * frequency * line.frames);
      return { [output]: inputs[input].map((phasor) => C.mul(phasor, turn)) };
    },
  };
}
