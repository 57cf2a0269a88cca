/** The `only` field: a node works on some channels, and the rest pass by, as late as those. */
import { findChannel } from "../../check/channels.js";
import { refuse, within } from "../../check/error.js";
import { plural } from "../../check/wording.js";
import { vectorsKernel } from "../../kernel/vectors.js";
import { addressOf, type Planar } from "../../kernel/workspace.js";
import { DelayLine, delayProcessor } from "../delay-line.js";
import type { NodeContext, NodeDefinition, NodeState, Processor } from "../node.js";

const PASSING = "passing";

export function onSomeChannels(
  only: readonly (number | string)[],
  definition: NodeDefinition,
  context: NodeContext,
  create: (context: NodeContext) => Processor,
): Processor {
  const refuseUnfit = (): never =>
    refuse(
      "only",
      `a ${definition.type} node cannot leave channels out here. Wire it between a select and a merge node.`,
    );
  const format = context.inputs.in;
  if (!format || Object.keys(context.inputs).length > 1 || definition.outputs.join() !== "out") refuseUnfit();
  if (context.inLoop || definition.regrids) refuseUnfit();
  const picked = presentChannels(only, context);
  if (picked.length === 0)
    return delayProcessor(new DelayLine(context.workspace, context.channels, 0, context.capacity));

  const names = format.names && picked.map((channel) => format.names?.[channel] ?? "");
  const inner = create(
    Object.create(context, {
      channels: { value: picked.length },
      inputs: { value: { in: { ...format, channels: picked.length, names } } },
    }),
  );
  if (inner.resample || inner.channels?.out !== undefined) refuseUnfit();
  const { workspace, capacity } = context;
  const line = new DelayLine(workspace, context.channels, inner.latency ?? 0, capacity);
  const vectors = workspace.instance(vectorsKernel);
  const [source, result] = [0, 1].map(() => ({
    ...workspace.planar(picked.length, capacity),
    frames: 0,
    isFinite: false,
    time: undefined as Float64Array | undefined,
  }));
  const [innerInputs, innerOutputs] = [{ in: source }, { out: result }];
  const innerState = (): NodeState => inner.snapshot?.() ?? inner.state ?? {};
  const restoreInner = (state: NodeState): void => {
    if (inner.restore) inner.restore(state);
    else for (const [name, values] of Object.entries(innerState())) values.set(state[name]);
  };
  const scatter = (out: Planar, frames: number): void => {
    for (let index = 0; index < picked.length; index++)
      vectors.copy(frames, addressOf(out, picked[index]), addressOf(result, index));
  };
  const passing = delayProcessor(line);

  return {
    latency: inner.latency,
    crossfade: inner.crossfade,
    stats: inner.stats?.bind(inner),
    process(inputs, { out }, frames) {
      for (let index = 0; index < picked.length; index++)
        vectors.copy(frames, addressOf(source, index), addressOf(inputs.in, picked[index]));
      source.frames = frames;
      source.isFinite = inputs.in.isFinite;
      source.time = inputs.in.time;
      inner.process(innerInputs, innerOutputs, frames);
      line.process(inputs.in, out, frames);
      scatter(out, frames);
    },
    flush:
      inner.flush &&
      (({ out }, frames) => {
        inner.flush?.(innerOutputs, frames);
        line.process(out, out, frames);
        scatter(out, frames);
      }),
    snapshot: () => ({ ...innerState(), [PASSING]: line.save() }),
    restore({ [PASSING]: held, ...state }) {
      line.load(held);
      restoreInner(state);
    },
    update({ params, state: { [PASSING]: held = new Float64Array(0), ...state } }) {
      const wait = line.load(held);
      if (inner.update) return Math.max(wait, inner.update({ params, state }) ?? 0);
      const fitting = Object.entries(innerState()).map(([name, own]) => [
        name,
        state[name]?.length === own.length ? state[name] : own,
      ]);
      restoreInner(Object.fromEntries(fitting));
      return wait;
    },
    response:
      inner.response &&
      ((frequency, inputs) => {
        const changed = inner.response?.(frequency, { in: picked.map((channel) => inputs.in[channel]) }).out ?? [];
        const passed = passing.response?.(frequency, inputs).out ?? [];
        return { out: passed.map((phasor, channel) => changed[picked.indexOf(channel)] ?? phasor) };
      }),
  };
}

/** A preset for six loudspeakers must still work on two, so a number past the last channel is only a warning. */
function presentChannels(only: readonly (number | string)[], { inputs, channels, warn }: NodeContext): number[] {
  const absent = only.filter((choice) => typeof choice === "number" && choice >= channels);
  if (absent.length > 0)
    warn(
      `it is for channel ${absent.join(" and ")}, counting from 0, but the signal has ${plural(channels, "channel")}.`,
    );
  const present = only.filter((choice) => !absent.includes(choice));
  return [...new Set(present.map((choice) => within(["only"], () => findChannel(choice, channels, inputs.in.names))))];
}
