export { combiner, complexLms, frequencyNlms, lms, nlms } from "./lms.js";
export { linearPredictor, lineEnhancer } from "./prediction.js";
export { fastRls, gradientLattice, rls, rlsLattice } from "./rls.js";
