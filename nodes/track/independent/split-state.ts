/** One channel's part of the state of a tracker that ran all the channels of a kinematic preset together. */
import { pick } from "../../../src/algorithms/kalman/blocks.js";
import { FORMS, type FormName } from "../../../src/algorithms/kalman/forms/forms.js";
import type { NodeState } from "../../../src/graph/node.js";
import { times } from "../../../src/math/arrays.js";
import { multiplyTransposed, semidefiniteSqrt } from "../../../src/math/linalg/dense.js";
import { readEstimate } from "../carry-over.js";

/** `perChannel` is how many states each channel has. Gives undefined for a state of any other shape. */
export function splitState(
  joint: NodeState,
  form: FormName,
  perChannel: number,
  channel: number,
): NodeState | undefined {
  const channels = joint.unseen?.length ?? 0;
  const size = channels * perChannel;
  const estimate = joint.estimate && channel < channels ? readEstimate(joint.estimate, form, size) : undefined;
  if (!estimate) return undefined;
  const own = times(perChannel, (state) => state * channels + channel);
  const vector = (values: Float64Array): number[] => own.map((state) => values[state]);
  const matrix = (values: Float64Array): number[] => pick(values, size, own, own).flat();
  const root = (values: Float64Array): Float64Array => {
    const covariance = new Float64Array(size * size);
    multiplyTransposed(covariance, values, values, size);
    return semidefiniteSqrt(Float64Array.from(matrix(covariance)), perChannel);
  };

  const part = new FORMS[form].Form(perChannel);
  part.load(Float64Array.from(vector(estimate.x)), root(estimate.covarianceSqrt));
  const split = { ...joint, estimate: part.memory, unseen: joint.unseen.slice(channel, channel + 1) };
  const { records } = joint;
  if (!records) return split;
  // A row has a smoother gain's four parts, then each channel's innovation, and then their normalised square.
  const [square, width] = [size * size, 2 * size + 2 * size * size + channels + 1];
  const rows = times(records.length / width, (row) => {
    const from = (start: number): Float64Array => records.subarray(row * width + start);
    const innovations = from(2 * size + 2 * square);
    const gain = [
      ...vector(from(0)),
      ...vector(from(size)),
      ...matrix(from(2 * size)),
      ...root(from(2 * size + square)),
    ];
    return [...gain, innovations[channel], innovations[channels] / channels];
  });
  return { ...split, records: Float64Array.from(rows.flat()) };
}
