/** A frequency transformation on state-space matrices (Mullis and Roberts, 1976). */
import { inverse, Matrix } from "ml-matrix";
import { refuseSurplus } from "../../check/error.js";
import { transformationOf } from "../../design/classic/multiband.js";
import type { IirFilter } from "../../design/filter.js";
import { roots } from "../../math/polynomial.js";
import { type StateSpace, stateSpace, stateSpaceFlow } from "../analysis/state-space.js";
import type { FlowGraph } from "../flow-graph.js";
import { allpassLattice, normalisedStages } from "./lattice-flow.js";
import { minimumNoiseSystem } from "./low-noise.js";
import { allpassRotations } from "./schur.js";

/**
 * `prototype` (A, B, C, D) with `allpass` (α, β, γ, δ) in place of each of its delays. With M = (I − δ·A)⁻¹:
 *
 *   A′ = I ⊗ α + M·A ⊗ β·γ,    B′ = M·B ⊗ β,    C′ = C·M ⊗ γ,    D′ = D + δ·C·M·B
 */
function replaceDelays(prototype: StateSpace, allpass: StateSpace): StateSpace {
  const identity = Matrix.eye(prototype.A.rows);
  const through = allpass.D.get(0, 0);
  const loop = inverse(Matrix.sub(identity, Matrix.mul(prototype.A, through)));
  const drive = loop.mmul(prototype.B);
  return {
    A: identity.kroneckerProduct(allpass.A).add(loop.mmul(prototype.A).kroneckerProduct(allpass.B.mmul(allpass.C))),
    B: drive.kroneckerProduct(allpass.B),
    C: prototype.C.mmul(loop).kroneckerProduct(allpass.C),
    D: prototype.C.mmul(drive).mul(through).add(prototype.D),
  };
}

/** With a normalised lattice as the all-pass, a minimum-noise prototype stays minimum-noise, and is mostly zeros. */
export function transformedMinimumNoise(filter: IirFilter): FlowGraph {
  const { prototype, denominator, sign } =
    transformationOf(filter) ??
    refuseSurplus("structure", "transformed-min-noise needs the prototype of a multiband design. Use min-noise.");
  const { reflections, cosines } = allpassRotations(roots(denominator));
  const allpass = stateSpace(allpassLattice(normalisedStages(reflections, cosines), sign));
  return stateSpaceFlow(replaceDelays(minimumNoiseSystem(prototype), allpass));
}
