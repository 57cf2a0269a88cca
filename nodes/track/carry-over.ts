/** Reading the estimate out of the memory of a form, after an edit or from an earlier release's snapshot. */
import type { CovarianceForm } from "../../src/algorithms/kalman/forms/form.js";
import { FORMS, type FormName } from "../../src/algorithms/kalman/forms/forms.js";
import { type Estimate, newEstimate } from "../../src/algorithms/kalman/smoother.js";

/** Undefined if `memory` is not that of the named form with `size` states, or holds no estimate yet. */
export function readEstimate(memory: Float64Array, name: FormName, size: number): Estimate | undefined {
  const form = new FORMS[name].Form(size);
  if (form.memory.length !== memory.length) return undefined;
  form.memory.set(memory);
  if (Number.isNaN(form.x[0])) return undefined;
  const estimate = newEstimate(size);
  estimate.x.set(form.x);
  form.covarianceSqrt(estimate.covarianceSqrt);
  return estimate;
}

/** Gives the memory with which `target` would hold the estimate. `target` is left as it was. */
export function convertForm(estimate: Estimate | undefined, target: CovarianceForm): Float64Array | undefined {
  if (!estimate) return undefined;
  const before = target.memory.slice();
  target.load(estimate.x, estimate.covarianceSqrt);
  const converted = target.memory.slice();
  target.memory.set(before);
  return converted;
}
