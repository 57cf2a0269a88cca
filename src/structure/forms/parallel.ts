/**
 * The parallel form, by partial fractions: H(z) = FIR(z) + Σ r / (z − p) over the poles p, with residues r. A real pole
 * is a first-order branch, and a conjugate pair one second-order branch in direct form II.
 */
import { refuseSurplus } from "../../check/error.js";
import { isReal } from "../../design/convert.js";
import type { IirFilter } from "../../design/filter.js";
import { impulseResponse, zpkAt } from "../../design/response.js";
import * as C from "../../math/complex.js";
import { FlowBuilder, type FlowGraph, type Operand, weighted } from "../flow-graph.js";
import { minimalRoots } from "./sections.js";

export function parallel(filter: IirFilter): FlowGraph {
  const { zeros, poles, gain } = minimalRoots(filter);
  const fractions = poles.flatMap((pole, index) =>
    C.abs(pole) === 0 ? [] : [{ pole, residue: zpkAt({ zeros, poles: poles.toSpliced(index, 1), gain }, pole) }],
  );
  if (!fractions.every(({ residue }) => Number.isFinite(C.abs(residue)))) {
    refuseSurplus(
      "structure",
      "parallel needs distinct poles, and this filter has a repeated one. Use lattice or sos.",
    );
  }
  // Poles at the origin are an FIR branch, which makes up what the fractions leave of the first few samples.
  const taps = impulseResponse(filter, poles.length - fractions.length + 1).map((sample, age) => {
    if (age === 0) return sample;
    const parts = fractions.map(({ pole, residue }) => C.product([residue, ...new Array(age - 1).fill(pole)]));
    return sample - C.sum(parts).re;
  });

  const flow = new FlowBuilder();
  const x = flow.input();
  const branches = fractions.flatMap(({ pole, residue }): Operand[] => {
    if (!isReal(pole) && pole.im < 0) return [];
    const line = flow.delayLine(flow.delay(), isReal(pole) ? 0 : 1);
    const [feedback, gains] = isReal(pole)
      ? [[pole.re], [residue.re]]
      : [
          [-(pole.re ** 2 + pole.im ** 2), 2 * pole.re],
          [2 * residue.re, -2 * C.mul(residue, C.conj(pole)).re],
        ];
    flow.feed(line[0], flow.sum(x, ...weighted(feedback, line.toReversed())));
    return weighted(gains, line);
  });
  return flow.finish(flow.sum(...weighted(taps, flow.delayLine(x, taps.length - 1)), ...branches));
}
