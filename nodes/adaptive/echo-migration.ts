/** In the first release, the `echo-canceller` graph was a `frequency-nlms` node. This carries that node's state over. */
import { EchoFilter } from "../../src/algorithms/adaptive/echo/echo-filter.js";
import type { EchoPlan } from "../../src/algorithms/adaptive/echo/plan.js";
import { RealTransform } from "../../src/algorithms/spectrum/real-transform.js";
import type { NodeState } from "../../src/graph/node.js";
import { joinParts } from "../../src/kernel/buffers/channel-state.js";
import { spectrumStride } from "../../src/kernel/fir/spectral.js";
import { Workspace } from "../../src/kernel/wasm/workspace.js";
import { concatenate, partOf, times } from "../../src/math/arrays.js";
import { partitionSchema } from "./params.js";

/** Gives any other state unchanged. */
export function fromFrequencyNlms(saved: NodeState, plan: EchoPlan, channels: number): NodeState {
  const { weights, head, past, ring, place, primaryPeak, lastPrimary } = saved;
  if (!weights || !head || !past || !ring || !place || !primaryPeak || !lastPrimary) return saved;
  const partition = head.length / channels;
  if (!partitionSchema.safeParse(partition).success) return saved;
  if (ring.length !== channels * Math.ceil(weights.length / channels / partition) * spectrumStride(partition))
    return saved;

  const workspace = new Workspace();
  const filters = times(channels, (channel) => {
    const own = (values: Float64Array): Float64Array => partOf(values, channel, channels);
    const filter = new EchoFilter(workspace, plan);
    const played = referencePast(workspace, partition, own(ring), own(past), own(place));
    filter.startFrom(channel % plan.references, own(weights), played, lastPrimary[channel], primaryPeak[channel]);
    return filter;
  });
  return { ...saved, ...joinParts(filters.map((filter) => filter.state())) };
}

/** The reference's last samples, oldest first. Its whole blocks were kept only as a ring of spectra. */
function referencePast(
  workspace: Workspace,
  partition: number,
  ring: Float64Array,
  recent: Float64Array,
  [position, newest]: Float64Array,
): Float64Array {
  const stride = spectrumStride(partition);
  const count = ring.length / stride;
  const transform = new RealTransform(workspace, partition);
  const spectrum = workspace.allocate(2 * partition);
  const blocks = times(count, (age) => {
    const start = ((newest + age) % count) * stride;
    spectrum.values.set(ring.subarray(start, start + 2 * partition));
    transform.inverse(spectrum.address);
    return spectrum.values.slice(partition).map((sample) => sample / partition);
  });
  return concatenate([...blocks.reverse(), recent.subarray(recent.length - position)]);
}
