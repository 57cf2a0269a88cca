import type { IirFilter, Section } from "../design/filter.js";
import { tapsAt } from "../design/response.js";
import * as C from "../math/complex.js";
import { linspace } from "../math/scalar.js";
import { type Cascade, FlowBuilder, type FlowGraph } from "./flow-graph.js";

/** Cascaded second-order sections in transposed direct form II, as SciPy's `sosfilt` runs them. */
export function cascadedSections(filter: IirFilter): Cascade {
  return spreadGain(filter).map(transposedSection);
}

function transposedSection([b0, b1, b2, , a1, a2]: Section): FlowGraph {
  const flow = new FlowBuilder();
  const [x, first, second] = [flow.input(), flow.delay(), flow.delay()];
  const y = flow.sum([b0, x], first);
  // The term in y comes last, because every sample waits for it.
  flow.feed(first, flow.sum([b1, x], second, [-a1, y]));
  flow.feed(second, flow.sum([b2, x], [-a2, y]));
  return flow.finish(y);
}

/**
 * A narrow filter's gain, all in its first section, can be below the range of f32. This moves it along so that the
 * signal peaks near 1 between sections. The factors are powers of two, so no sample changes in floating point.
 */
function spreadGain({ sections, poles }: IirFilter): Section[] {
  if (sections.length === 1) return sections;
  const probes = [
    ...linspace(0, 0.5, 17),
    ...poles.filter(({ im }) => im > 0).map((pole) => C.arg(pole) / (2 * Math.PI)),
  ];
  let gains = probes.map(() => 1);
  let owed = 1;
  return sections.map((section, index) => {
    const [b, a] = [section.slice(0, 3), section.slice(3)];
    gains = gains.map((gain, probe) => (gain * C.abs(tapsAt(b, probes[probe]))) / C.abs(tapsAt(a, probes[probe])));
    const peak = Math.max(...gains);
    const levelling = peak > 1e-300 && peak < Infinity ? 2 ** -Math.round(Math.log2(peak)) : 1;
    const factor = index === sections.length - 1 ? owed : levelling;
    owed /= factor;
    gains = gains.map((gain) => gain * factor);
    return [...b.map((value) => value * factor), ...a];
  });
}
