/** Chooses the taps and the kernel for a change of rate. */
import { refuse } from "../../src/check/error.js";
import { isLinearPhase } from "../../src/design/filter.js";
import {
  cubicPhases,
  type ResamplingQuality,
  resamplingLength,
  resamplingTaps,
} from "../../src/design/fir/resampling.js";
import { MAX_TAPS } from "../../src/design/fir/windowed.js";
import type { NodeContext } from "../../src/graph/node.js";
import { AnyRatioResampler, PHASES_PER_SEGMENT } from "../../src/kernel/fir/any-ratio.js";
import { FastDecimator, MIN_FAST_BRANCH } from "../../src/kernel/fir/fast-decimator.js";
import { HalfBandDecimator, HalfBandInterpolator, isHalfBand } from "../../src/kernel/fir/half-band.js";
import { Polyphase } from "../../src/kernel/fir/polyphase.js";
import type { RateKernel } from "../../src/kernel/fir/rate-runner.js";
import { LruCache } from "../../src/kernel/wasm/cache.js";
import { times } from "../../src/math/arrays.js";
import { resolveDesign } from "./design-param.js";
import type { Design } from "./design-schema.js";

/** The most phases that are tabulated. A ratio with more has its taps interpolated. */
export const MAX_PHASES = 4096;

export interface Ratio {
  up: number;
  down: number;
}

export interface RateFilterParams extends ResamplingQuality {
  taps?: number[] | undefined;
  design?: Design | undefined;
}

export interface RateFilter {
  kernel: RateKernel;
  /** The impulse response, at `phases` points in each input sample's period. */
  taps: number[];
  phases: number;
  /** The latency in ticks, of which an input sample lasts `up` and an output `down`. */
  latencyTicks: number;
}

type Context = NodeContext<"in">;

const lowpasses = new LruCache<number[]>("resampling filters", 16);

export function rateFilter(ratio: Ratio, params: RateFilterParams, context: Context): RateFilter {
  const { up, down } = ratio;
  const own = params.taps ?? (params.design && designedTaps(params.design, up, context));
  if (!own && (up > MAX_PHASES || resamplingLength(up, down, params) > MAX_TAPS))
    return interpolated(ratio, params, context);

  const lowpass = own?.map((tap) => tap * up) ?? cachedLowpass(up, down, params);
  const delay = !own || isLinearPhase(own) ? (lowpass.length - 1) / 2 : 0;
  // Taps that were given run just as they are. Others get leading zeros.
  const latencyTicks = params.taps ? delay : onWholeFrames(Math.floor(delay), ratio, context);
  const taps = [...times(latencyTicks - Math.floor(delay), () => 0), ...lowpass];
  return { kernel: tabulatedKernel(taps, ratio, context), taps, phases: up, latencyTicks };
}

function tabulatedKernel(taps: number[], { up, down }: Ratio, { workspace, channels }: Context): RateKernel {
  if (up * down === 2 && isHalfBand(taps))
    return new (up === 2 ? HalfBandInterpolator : HalfBandDecimator)(workspace, taps);
  if (up === 1 && taps.length > MIN_FAST_BRANCH * down) return new FastDecimator(workspace, taps, down, channels);
  return new Polyphase(workspace, taps, up, down);
}

function interpolated(ratio: Ratio, quality: ResamplingQuality, context: Context): RateFilter {
  const { up, down } = ratio;
  const phases = PHASES_PER_SEGMENT * Math.ceil((cubicPhases(quality) * Math.min(1, up / down)) / PHASES_PER_SEGMENT);
  const phasesPerOutput = (phases * down) / up;
  const length = resamplingLength(phases, phasesPerOutput, quality);
  if (length > phases * MAX_TAPS) {
    refuse(
      [],
      `a change of rate by ${up}/${down} needs ${Math.ceil(length / phases)} taps. Lower passband, or change the rate in two steps.`,
    );
  }
  // The first phase must be 0, as it is also the last knot of a segment that lies in the future.
  const latencyTicks = onWholeFrames(Math.ceil((((length + 1) / 2) * up) / phases), ratio, context);
  const taps = cachedLowpass(phases, phasesPerOutput, quality, (latencyTicks * phases) / up);
  return { kernel: new AnyRatioResampler(context.workspace, taps, phases, up, down), taps, phases, latencyTicks };
}

function cachedLowpass(up: number, down: number, quality: ResamplingQuality, centre?: number): number[] {
  const key = [up, down, quality.passband, quality.attenuationDb, centre].join();
  return lowpasses.get(key, () => resamplingTaps(up, down, quality, centre));
}

function designedTaps(design: Design, up: number, context: Context): number[] {
  const rate = up * context.rate;
  const filter = resolveDesign(design, { ...context, rate, inputs: { in: { ...context.inputs.in, rate } } });
  return filter.kind === "fir"
    ? filter.taps
    : refuse("design", "this is an IIR design. Give an FIR one, or put a filter node before this one.");
}

/** The least latency from `ticks` up that, with the input's, comes to whole output frames, and so can be trimmed exactly. */
function onWholeFrames(ticks: number, { up, down }: Ratio, { inputs }: Context): number {
  return ticks + ((down - ((ticks + Math.round(inputs.in.latency * up)) % down)) % down);
}
