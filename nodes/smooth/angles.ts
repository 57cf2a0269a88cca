/** The `period` parameter, which lets any smoother work on angles. */
import * as z from "zod";
import { Unwrapper } from "../../src/algorithms/smooth/unwrap.js";
import { refuse } from "../../src/check/error.js";
import { plural } from "../../src/check/wording.js";
import type { NodeContext, NodeState, Processor, Signal } from "../../src/graph/node.js";
import { restoreState, stateOf, transferState } from "../../src/graph/run/processor-state.js";
import { DelayLine } from "../../src/kernel/buffers/delay-line.js";
import { concatenate, partOf, times } from "../../src/math/arrays.js";

export const periodSchema = z
  .union([z.number().positive(), z.array(z.number().min(0))])
  .optional()
  .describe("For readings that are angles: their period, such as 360, or a list with 0 for each that is not one.");

interface AngleOptions {
  period?: z.output<typeof periodSchema>;
  /** False if the output is not an angle, as a rate of turn is not. */
  wraps?: boolean;
}

/** Gives `smoother` its input unwrapped, and wraps its output `out` again. With no period it is left as it is. */
export function onAngles<Params, In extends string, Out extends string>(
  { period, wraps = true }: AngleOptions,
  context: NodeContext,
  smoother: Processor<Params, In, Out>,
): Processor<Params, In, Out> {
  if (period === undefined) return smoother;
  const { workspace, channels, capacity } = context;
  const periods = typeof period === "number" ? times(channels, () => period) : period;
  if (periods.length !== channels) {
    const counts = `${plural(periods.length, "number")}, but the input has ${plural(channels, "channel")}`;
    refuse("period", `it has ${counts}. Give one each, with 0 for a reading that is not an angle.`);
  }
  const inner = smoother as Processor;
  const angles = periods.map((each) => new Unwrapper(each));
  const line = new DelayLine(workspace, channels, inner.latency ?? 0, capacity);
  const delayed = workspace.planar(channels, capacity);
  const unwrapped = {
    ...workspace.planar(channels, capacity),
    frames: 0,
    isFinite: false,
    time: undefined as Signal["time"],
  };
  const ports = Object.keys(context.inputs);
  const innerInputs: Record<string, Signal> = Object.fromEntries(ports.map((port) => [port, unwrapped]));

  function wrap(out: Signal, input: Signal | undefined, frames: number): void {
    line.process(input ?? delayed, delayed, frames);
    for (let channel = 0; wraps && channel < channels; channel++) {
      if (periods[channel] > 0)
        angles[channel].wrap(out.channels[channel], input?.channels[channel], delayed.channels[channel], frames);
    }
  }

  function load(turns: Float64Array, readings: Float64Array): void {
    for (const [channel, { state }] of angles.entries()) state.set(partOf(turns, channel, channels));
    line.load(readings);
  }

  const processor: Processor = {
    latency: inner.latency,
    // Half way between 359° and 1° would be 180°.
    crossfade: wraps ? "cut" : true,
    process(inputs, outputs, frames) {
      for (let channel = 0; channel < channels; channel++) {
        const readings = inputs.in.channels[channel];
        const target = unwrapped.channels[channel];
        if (periods[channel] > 0) angles[channel].unwrap(readings, target, frames);
        else for (let frame = 0; frame < frames; frame++) target[frame] = readings[frame];
      }
      unwrapped.frames = frames;
      unwrapped.isFinite = inputs.in.isFinite;
      unwrapped.time = inputs.in.time;
      for (let port = 0; port < ports.length; port++)
        if (ports[port] !== "in") innerInputs[ports[port]] = inputs[ports[port]];
      inner.process(innerInputs, outputs, frames);
      wrap(outputs.out, inputs.in, frames);
    },
    flush(outputs, frames) {
      inner.flush?.(outputs, frames);
      wrap(outputs.out, undefined, frames);
    },
    snapshot: (): NodeState => ({
      ...stateOf(inner),
      angles: concatenate(angles.map(({ state }) => state)),
      angleReadings: line.save(),
    }),
    restore({ angles: turns, angleReadings, ...state }) {
      load(turns, angleReadings);
      restoreState(inner, state);
    },
    update({ state: { angles: turns, angleReadings, ...state }, ...previous }) {
      if (turns) load(turns, angleReadings);
      return transferState(inner, { ...previous, state });
    },
    response: inner.response?.bind(inner),
    stats: inner.stats?.bind(inner),
  };
  return processor as Processor<Params, In, Out>;
}
