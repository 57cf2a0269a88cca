export type { Complex } from "../math/complex.js";
export { type LeastOrder, leastOrder, type OrderRequirements } from "./classic/least-order.js";
export { toBa, toSections, toZpk } from "./convert.js";
export { type DesignSpec, designFilter } from "./design-filter.js";
export type { Filter, FirFilter, IirFilter, Section, Zpk } from "./filter.js";
export { kaiserEstimate } from "./fir/windowed.js";
export * from "./methods.js";
export type { DesignControl, DesignReport } from "./report.js";
export {
  type FrequencyResponse,
  frequencyResponse,
  impulseResponse,
  isStable,
  poleRadius,
  stepResponse,
} from "./response.js";
export { loadDesign, type SavedDesign, saveDesign } from "./saved.js";
export { type OptimiseOptions, optimiseDesign } from "./short/optimise.js";
export { tuneFilter } from "./variable/tune.js";
