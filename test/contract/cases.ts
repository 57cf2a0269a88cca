/**
 * The cases that the contract suite runs. A node with no entry in `cases/` is tested on its example. A case is
 *   params       the node's parameters
 *   edit         a patch to apply in mid-stream
 *   channels     of each input (default 2), `rate` (default 48000) and `frames` (default 1500)
 *   timed        true to give uneven time stamps
 *   connect      optional input ports to feed
 *   input        (frames, seed) => one channel, in place of noise
 *   allocates    why `process` may allocate in this case, which the manual must say too
 *   gaps         true to measure its allocation with missing readings too
 *   mixes        true if its channels are meant to affect each other
 *   delayOf      (output, at) => where the response to an impulse at `at` lies, if that is not at its peak; `at` + latency
 *                is expected. `probe` replaces the impulse: (frames, at) => one channel
 */
import { builtInNodes } from "../../src/api/create-graph.js";
import { noise, signal } from "../support/signals.js";

export const listed = Object.assign(
  {},
  ...Object.values(import.meta.glob("./cases/*.ts", { eager: true, import: "default" })),
);
export const cases = builtInNodes.flatMap((definition) =>
  (listed[definition.type] ?? [{ params: definition.example }]).map((entry) => ({
    definition,
    name: `${definition.type} ${JSON.stringify(entry.params ?? {}).slice(0, 110)}`,
    ...entry,
  })),
);

/** A case's graph and its input. */
export function setUp({
  definition,
  params,
  connect,
  channels = 2,
  rate = 48000,
  frames = 1500,
  input = noise,
  timed,
}) {
  const ports =
    definition.inputs === "any"
      ? ["a", "b"]
      : definition.inputs.filter((port) => connect?.includes(port) || !definition.optionalInputs?.includes(port));
  const spec = {
    inputs: Object.fromEntries(ports.map((port) => [port, {}])),
    nodes: [
      {
        ...params,
        id: "tested",
        type: definition.type,
        ...(ports.length > 0 && { from: Object.fromEntries(ports.map((port) => [port, port])) }),
      },
    ],
    outputs: Object.fromEntries(definition.outputs.map((port) => [port, `tested.${port}`])),
  };
  const countOf = (port) => channels[port] ?? channels;
  const inputsFrom = (make) =>
    Object.fromEntries(
      ports.map((port, index) => [port, Array.from({ length: countOf(port) }, (_, channel) => make(channel, index))]),
    );
  const inputs = inputsFrom((channel, port) => input(frames, 1 + channel + 10 * port));
  const jitter = noise(frames, 99);
  const time = timed ? signal(frames, (frame) => (frame + 0.3 * jitter[frame]) / rate) : undefined;
  return { ports, spec, rate, channels, frames, inputs, inputsFrom, time };
}
