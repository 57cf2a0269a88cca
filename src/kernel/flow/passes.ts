/** Spreads a cascade over SIMD lanes. Every plan does the same operations in the same order, and so gives the same bits. */
import { sum, times } from "../../math/arrays.js";
import { recursions } from "../../structure/analysis/state-space.js";
import { type Cascade, coefficientsOf, series, shapeOf, valuesOfKind } from "../../structure/flow-graph.js";
import type { Kernel } from "../wasm/assemble.js";
import { LocalCache } from "../wasm/cache.js";
import { type Precision, VECTOR } from "../wasm/wat.js";
import { FlowKernels, type FlowLoop } from "./compile.js";

/**
 * With fewer multiplies in a loop, the processor waits on the recursion. With more, values spill out of its registers.
 */
const MULTIPLIES_PER_PASS = 20;

/** The stages from `first` up to `end`, on one channel. */
interface Lane {
  channel: number;
  first: number;
  end: number;
}

/** One kernel's sweep over a block. Its lanes are either neighbouring channels, or successive stages of one channel. */
interface Pass {
  lanes: readonly Lane[];
  kernels: FlowKernels;
  /** Where its vectors of coefficients and of state start, each counted from the first of its kind. */
  coefficients: number;
  state: number;
}

/** The part of a plan that depends only on the stages' shapes. An edit that keeps them needs only new coefficients. */
interface Layout {
  passes: Pass[];
  /** The cascade's memory has this many vectors of state, and then this many of coefficients. */
  vectors: { state: number; coefficients: number };
  /** Where each delay of each channel lies, counted in numbers of this precision from the start of that memory. */
  cells: number[];
  /** The cells of each recursion of each channel. */
  recursions: number[][];
}

export interface CascadePlan {
  layout: Layout;
  /** For each pass: its kernel, and each lane's coefficients. */
  passes: { kernel: Kernel<{ run: FlowLoop }>; gains: number[][] }[];
}

const layouts = new LocalCache<Layout>(64);

export function planCascade(stages: Cascade, precision: Precision, channels: number): CascadePlan {
  const shapes = stages.map(shapeOf);
  const layout = layouts.get(`${precision} ${channels} ${shapes.join(" ")}`, () =>
    layOut(stages, shapes, precision, channels),
  );
  const coefficients = stages.map(coefficientsOf);
  const passes = layout.passes.map(({ lanes, kernels }) => {
    const gains = lanes.map(({ first, end }) => coefficients[first].concat(...coefficients.slice(first + 1, end)));
    return { kernel: kernels.kernelFor(gains), gains };
  });
  return { layout, passes };
}

function layOut(stages: Cascade, shapes: readonly string[], precision: Precision, channels: number): Layout {
  const width = VECTOR[precision].lanes;
  const delayCounts = stages.map((stage) => valuesOfKind(stage, "delay").length);
  const multiplies = stages.map((stage) => coefficientsOf(stage).length);
  const delayCount = sum(delayCounts);
  const cells = times(channels * delayCount, () => 0);
  const vectors = { state: 0, coefficients: 0 };

  const passes = assignLanes(shapes, multiplies, width, channels).map((lanes) => {
    const { first, end } = lanes[0];
    const isStaggered = lanes.some((lane) => lane.first !== first);
    const { coefficients, state } = vectors;
    vectors.coefficients += sum(multiplies.slice(first, end));
    vectors.state += sum(delayCounts.slice(first, end));
    for (const [index, lane] of lanes.entries()) {
      const start = lane.channel * delayCount + sum(delayCounts.slice(0, lane.first));
      for (let vector = state; vector < vectors.state; vector++) cells[start + vector - state] = vector * width + index;
    }
    const kernels = new FlowKernels(series(stages.slice(first, end)), precision, lanes.length, isStaggered);
    return { lanes, kernels, coefficients, state };
  });

  const loops = recursions(series(stages)).flatMap((places) =>
    times(channels, (channel) => places.map((place) => cells[channel * delayCount + place])),
  );
  return { passes, vectors, cells, recursions: loops };
}

/** The lanes of each pass. */
function assignLanes(
  shapes: readonly string[],
  multiplies: readonly number[],
  width: number,
  channels: number,
): Lane[][] {
  /** How many stages from `first` on fit in one loop. */
  const fitting = (first: number): number => {
    let count = 1;
    for (let total = multiplies[first]; total + multiplies[first + count] <= MULTIPLIES_PER_PASS; count++) {
      total += multiplies[first + count];
    }
    return count;
  };

  const nextLanes = (channel: number, first: number): Lane[] => {
    const abreast = Math.min(width, channels - channel);
    if (abreast > 1) return times(abreast, (lane) => ({ channel: channel + lane, first, end: first + fitting(first) }));
    let alike = 1;
    while (shapes[first + alike] === shapes[first]) alike++;
    // One loop in one lane is quicker than two loops.
    const needsTwo = alike > width && alike % width !== 0;
    const laneCount = needsTwo && fitting(first) >= alike ? 1 : Math.min(width, alike);
    const each = laneCount === 1 ? fitting(first) : evenShare(Math.floor(alike / laneCount), fitting(first));
    return times(laneCount, (lane) => ({ channel, first: first + lane * each, end: first + (lane + 1) * each }));
  };

  const passes: Lane[][] = [];
  for (let channel = 0; channel < channels; channel += width) {
    for (let first = 0; first < shapes.length; ) {
      const lanes = nextLanes(channel, first);
      passes.push(lanes);
      first = lanes[lanes.length - 1].end;
    }
  }
  return passes;
}

/** The first of the fewest and most equal parts of `count`, none above `most`. A pass of one stage would mostly wait. */
const evenShare = (count: number, most: number): number => Math.ceil(count / Math.ceil(count / most));
