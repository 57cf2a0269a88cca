/** Every export here is a `design.method`, a `tapline design` method and a function of `tapline/design`. */
export { analogue, biquad } from "./biquad.js";
export { cascade } from "./cascade.js";
export { bessel, butterworth, chebyshev1, chebyshev2, dcBlocker, elliptic, linkwitzRiley } from "./classic/families.js";
export { allpass, highshelf, lowshelf, notch, peak } from "./equaliser.js";
export { halfBand } from "./fir/half-band.js";
export { leastSquares } from "./fir/least-squares.js";
export { maximallyFlat } from "./fir/maximally-flat.js";
export { minimumPhase } from "./fir/minimum-phase.js";
export { remez } from "./fir/remez.js";
export { smallError } from "./fir/small-error.js";
export { windowed } from "./fir/windowed.js";
export { ba, sos, taps, zpk } from "./given.js";
export { allpassSum, lattice } from "./lattice.js";
export { ellipticHalfBand } from "./mask/half-band.js";
export { firMask, iirMask } from "./mask/methods.js";
export { multiband } from "./multiband.js";
