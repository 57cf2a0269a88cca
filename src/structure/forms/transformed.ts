/** A frequency transformation on state-space matrices (Mullis and Roberts, 1976). */
import { inverse, Matrix } from "ml-matrix";
import { refuseSurplus } from "../../check/error.js";
import { transformationOf } from "../../design/classic/multiband.js";
import type { IirFilter } from "../../design/filter.js";
import { roots } from "../../math/polynomial.js";
import { flowOf, type StateSpace, stateSpace } from "../analysis/state-space.js";
import type { FlowGraph } from "../flow-graph.js";
import { allpassLattice, normalisedStages } from "./lattice-flow.js";
import { minimumNoiseSystem } from "./low-noise.js";
import { rotationsOf } from "./schur.js";

/** `prototype` with `allpass` in place of each of its delays. */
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
  const { reflections, cosines } = rotationsOf(roots(denominator));
  const allpass = stateSpace(allpassLattice(normalisedStages(reflections, cosines), sign));
  return flowOf(replaceDelays(minimumNoiseSystem(prototype), allpass));
}
