export { constrainedLms, gramSchmidt } from "./arrays.js";
export { echoCanceller } from "./echo-canceller.js";
export { adaptiveEqualiser } from "./equaliser.js";
export { humCanceller } from "./hum-canceller.js";
export { combiner, complexLms, frequencyNlms, lms, nlms } from "./lms.js";
export { linearPredictor, lineEnhancer } from "./prediction.js";
export { fastRls, gradientLattice, rls, rlsLattice } from "./rls.js";
export { pisarenko, zeroTracker } from "./tones.js";
