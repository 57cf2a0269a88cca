/** A rational function as partial fractions: direct + Σ residue / (z − pole), with the conjugate of each complex term. */
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import * as C from "../../math/complex.js";

/** A branch is one real pole, or a conjugate pair given by its upper pole. */
export type Branch = C.Complex;

export class PartialFractions {
  readonly #direct: number;
  readonly #terms: { pole: Branch; residue: C.Complex }[];

  /** @param gains The direct gain, and then each branch's residue: one number for a real pole and two for a pair. */
  constructor(branches: readonly Branch[], gains: ArrayLike<number>) {
    let next = 1;
    this.#direct = gains[0];
    this.#terms = branches.map((pole) => ({
      pole,
      residue: C.complex(gains[next++], pole.im === 0 ? 0 : gains[next++]),
    }));
  }

  at(point: C.Complex): C.Complex {
    const fractions = this.#terms.flatMap(({ pole, residue }) => {
      const upper = C.div(residue, C.sub(point, pole));
      return pole.im === 0 ? [upper] : [upper, C.div(C.conj(residue), C.sub(point, C.conj(pole)))];
    });
    return C.sum([C.complex(this.#direct), ...fractions]);
  }

  /**
   * The zeros, as eigenvalues of the inverse system; expanding the numerator would lose them. The inverse needs a direct
   * gain, which may be 0, so it is taken in u = 1/(z − centre), where that gain is the response at the centre.
   */
  zeros(): C.Complex[] {
    const gainAt = (point: number): number => this.at(C.complex(point)).re;
    const centre = [1.5, -1.5, 1.1, -1.1].reduce((best, point) =>
      Math.abs(gainAt(point)) > Math.abs(gainAt(best)) ? point : best,
    );
    const size = allPoles(this.#terms.map(({ pole }) => pole)).length;
    const system = Matrix.zeros(size, size);
    const [input, output] = [Matrix.zeros(size, 1), Matrix.zeros(1, size)];
    let at = 0;
    for (const { pole, residue } of this.#terms) {
      const moved = C.div(C.ONE, C.sub(pole, C.complex(centre)));
      const { re, im } = C.scale(C.product([residue, moved, moved]), -1 / gainAt(centre));
      const isReal = pole.im === 0;
      system.setSubMatrix(
        isReal
          ? [[moved.re]]
          : [
              [moved.re, moved.im],
              [-moved.im, moved.re],
            ],
        at,
        at,
      );
      input.set(at, 0, isReal ? 1 : 2);
      output.setSubMatrix([isReal ? [re] : [re, im]], 0, at);
      at += isReal ? 1 : 2;
    }
    const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(system.sub(input.mmul(output)));
    return realEigenvalues.map((re, index) =>
      C.add(C.complex(centre), C.div(C.ONE, C.complex(re || Number.EPSILON, imaginaryEigenvalues[index]))),
    );
  }
}

export const allPoles = (branches: readonly Branch[]): C.Complex[] =>
  branches.flatMap((pole) => (pole.im === 0 ? [pole] : [pole, C.conj(pole)]));
