export { type LeastOrder, leastOrder, type OrderRequirements } from "../design/classic/least-order.js";
export { toBa, toSections, toZpk } from "../design/convert.js";
export { cascade, type DesignSpec, designFilter, minimumPhase } from "../design/design-filter.js";
export type { Filter, FirFilter, IirFilter, Section, Zpk } from "../design/filter.js";
export { kaiserEstimate } from "../design/fir/windowed.js";
export * from "../design/methods.js";
export { type OptimiseOptions, optimiseDesign } from "../design/quantised/optimise.js";
export type { DesignControl, DesignReport } from "../design/report.js";
export {
  type FrequencyResponse,
  frequencyResponse,
  impulseResponse,
  isStable,
  poleRadius,
  stepResponse,
} from "../design/response.js";
export { loadDesign, type SavedDesign, saveDesign } from "../design/saved.js";
export { tuneFilter } from "../design/variable/tune.js";
export type { Complex } from "../math/complex.js";
