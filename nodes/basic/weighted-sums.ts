import type { NodeContext, Ports, Processor, Weighted } from "../../src/graph/node.js";
import type { RoundoffMeter } from "../../src/kernel/roundoff/meter.js";
import { vectorsKernel } from "../../src/kernel/wasm/vectors.js";
import { SAMPLE_BYTES } from "../../src/kernel/wasm/wat.js";
import { addressOf } from "../../src/kernel/wasm/workspace.js";
import * as C from "../../src/math/complex.js";
import { DoubleDoubleSum } from "../../src/math/double-double.js";

/** A processor whose every output channel is a weighted sum of input channels. An empty sum is silence. */
export function weightedSums(sums: readonly (readonly Weighted[])[], { workspace, roundoff }: NodeContext): Processor {
  const vectors = workspace.instance(vectorsKernel);
  const weights = workspace.hold(sums.flat().map(({ weight }) => weight)).address;
  return {
    process(inputs, { out }, frames) {
      let weight = weights;
      for (let row = 0; row < sums.length; row++) {
        const terms = sums[row];
        const target = addressOf(out, row);
        if (terms.length === 0) out.channels[row].fill(0, 0, frames);
        for (let index = 0; index < terms.length; index++, weight += SAMPLE_BYTES) {
          const source = addressOf(inputs[terms[index].port], terms[index].channel);
          if (index === 0) vectors.scale(frames, target, source, weight);
          else vectors.addScaled(frames, target, source, weight);
        }
        if (roundoff) measure(terms, inputs, out.channels[row].subarray(0, frames), roundoff);
      }
    },
    linear: roundoff ? undefined : { sums },
    response: (_, inputs) => ({
      out: sums.map((terms) => C.sum(terms.map(({ port, channel, weight }) => C.scale(inputs[port][channel], weight)))),
    }),
  };
}

function measure(terms: readonly Weighted[], inputs: Ports<string>, output: Float64Array, meter: RoundoffMeter): void {
  const exact = new DoubleDoubleSum();
  for (const [frame, sample] of output.entries()) {
    exact.clear();
    for (const { port, channel, weight } of terms) exact.add(weight, inputs[port].channels[channel][frame]);
    meter.record(sample, exact.errorOf(sample));
  }
}
