import type { NodeContext, Processor, Signal } from "../../src/graph/node.js";
import { uniformResponse } from "../../src/graph/response.js";
import { frameCopier } from "../../src/graph/run/wire.js";
import { ONE } from "../../src/math/complex.js";

/** A processor that passes its input through, and shows `observe` the frames that are real samples. */
export function observer(
  { workspace, stream }: NodeContext,
  observe: (input: Signal, from: number, to: number) => void,
): Processor<unknown, "in", "out"> {
  const copy = frameCopier(workspace);
  return {
    crossfade: false,
    process(inputs, { out }, frames) {
      copy(inputs.in, 0, out, 0, frames);
      observe(inputs.in, stream.realFrom, stream.realTo);
    },
    response: uniformResponse(() => ONE),
  };
}
