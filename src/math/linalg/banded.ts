/** A symmetric matrix, stored by its diagonals: band k holds the entries k places from the main one. */
export class Banded {
  readonly size: number;

  constructor(readonly bands: readonly Float64Array[]) {
    this.size = bands[0].length;
  }

  /** Keeps the bands out to the last that is not all zeros. */
  static fromDense(matrix: Float64Array, size: number): Banded {
    const bands = Array.from({ length: size }, (_, k) =>
      Float64Array.from({ length: size - k }, (_, i) => matrix[(i + k) * size + i]),
    );
    const last = bands.findLastIndex((band) => band.some((entry) => entry !== 0));
    return new Banded(bands.slice(0, Math.max(0, last) + 1));
  }

  at(row: number, column: number): number {
    return this.bands[Math.abs(row - column)]?.[Math.min(row, column)] ?? 0;
  }

  /** A new matrix: this + weight·other. */
  plus(weight: number, other: Banded): Banded {
    const wider = this.bands.length > other.bands.length ? this : other;
    return new Banded(
      wider.bands.map((band, k) => band.map((_, i) => this.at(i + k, i) + weight * other.at(i + k, i))),
    );
  }

  multiply(out: Float64Array, vector: Float64Array): void {
    const { bands, size } = this;
    for (let i = 0; i < size; i++) out[i] = bands[0][i] * vector[i];
    for (let k = 1; k < bands.length; k++) {
      const band = bands[k];
      for (let i = 0; i < band.length; i++) {
        out[i] += band[i] * vector[i + k];
        out[i + k] += band[i] * vector[i];
      }
    }
  }

  /** The L·D·Lᵀ factors, which fit the same bands. Gives undefined unless the matrix is positive definite. */
  factor(): BandedFactors | undefined {
    const bands = this.bands.map((band) => band.slice());
    for (let j = 0; j < this.size; j++) {
      const pivot = bands[0][j];
      if (!(pivot > 1e-14 * Math.abs(this.bands[0][j]))) return undefined;
      const width = Math.min(bands.length, this.size - j);
      for (let a = 1; a < width; a++) {
        for (let b = a; b < width; b++) bands[b - a][j + a] -= (bands[a][j] * bands[b][j]) / pivot;
      }
      for (let a = 1; a < width; a++) bands[a][j] /= pivot;
    }
    return new BandedFactors(bands);
  }
}

export class BandedFactors {
  constructor(readonly bands: readonly Float64Array[]) {}

  /** Replaces `vector` by the matrix's inverse times it. */
  solve(vector: Float64Array): void {
    const { bands } = this;
    const size = bands[0].length;
    for (let i = 0; i < size; i++) {
      for (let k = 1; k < bands.length && k <= i; k++) vector[i] -= bands[k][i - k] * vector[i - k];
    }
    for (let i = size - 1; i >= 0; i--) {
      vector[i] /= bands[0][i];
      for (let k = 1; k < bands.length && i + k < size; k++) vector[i] -= bands[k][i] * vector[i + k];
    }
  }
}
