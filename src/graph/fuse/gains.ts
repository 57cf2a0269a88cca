/** A chain of gains and channel selections in one pass over the block. */
import { gainChainKernel } from "../../kernel/wasm/gain-chain.js";
import { SAMPLE_BYTES } from "../../kernel/wasm/wat.js";
import { addressOf } from "../../kernel/wasm/workspace.js";
import type { Weighted } from "../node.js";
import type { Step } from "../plan/planner.js";
import { NodeRuntime } from "../run/node-runtime.js";
import { countFrames, type Fuse, inputsOf, outputsOf, runtimesOf } from "./fused-group.js";

/** The one input channel and weight behind each output channel, if the step only scales and reorders channels. */
export function scalingsOf(step: Step): Weighted[] | undefined {
  const linear = step instanceof NodeRuntime && inputsOf(step).length === 1 ? step.processor.linear : undefined;
  return linear && "sums" in linear && linear.sums.every(({ length }) => length === 1) ? linear.sums.flat() : undefined;
}

export const fuseGains: Fuse = ({ steps }, workspace) => {
  const stages = steps.map(scalingsOf).filter((stage) => stage !== undefined);
  if (stages.length < steps.length) return undefined;
  const runtimes = steps.flatMap(runtimesOf);
  const [[input], [output]] = [inputsOf(steps[0]), outputsOf(steps[steps.length - 1])];
  const { scaleInTurn } = workspace.instance(gainChainKernel);
  const paths = output.channels.map((_, last) => {
    let channel = last;
    const factors: number[] = [];
    for (const stage of stages.toReversed()) {
      factors.unshift(stage[channel].weight);
      channel = stage[channel].channel;
    }
    const { address } = workspace.hold(factors);
    return {
      target: addressOf(output, last),
      source: addressOf(input, channel),
      address,
      end: address + factors.length * SAMPLE_BYTES,
    };
  });

  const run = (): boolean => {
    const { frames } = input;
    for (let channel = 0; channel < paths.length; channel++) {
      const { target, source, address, end } = paths[channel];
      scaleInTurn(frames, target, source, address, end);
    }
    output.frames = frames;
    output.time = input.time;
    countFrames(runtimes, frames);
    return true;
  };
  return { run };
};
