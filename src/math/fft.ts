/**
 * An in-place radix-2 FFT (Cooley-Tukey, decimation in time) for analysis and design. Its size is a power of two, and
 * running it allocates nothing.
 */
export class Fft {
  readonly #cos: Float64Array;
  readonly #sin: Float64Array;

  constructor(readonly size: number) {
    this.#cos = Float64Array.from({ length: size / 2 }, (_, k) => Math.cos((2 * Math.PI * k) / size));
    this.#sin = Float64Array.from({ length: size / 2 }, (_, k) => -Math.sin((2 * Math.PI * k) / size));
  }

  /** Σ x[n]·exp(−2πj·kn/size). With `re` and `im` exchanged it is the inverse, times `size`. */
  transform(re: Float64Array, im: Float64Array): void {
    const { size } = this;
    reverseBits(re, size);
    reverseBits(im, size);
    for (let half = 1; half < size; half *= 2) {
      const stride = size / (2 * half);
      for (let start = 0; start < size; start += 2 * half) {
        for (let k = 0; k < half; k++) {
          const top = start + k;
          const bottom = top + half;
          const turnedRe = re[bottom] * this.#cos[k * stride] - im[bottom] * this.#sin[k * stride];
          const turnedIm = re[bottom] * this.#sin[k * stride] + im[bottom] * this.#cos[k * stride];
          re[bottom] = re[top] - turnedRe;
          im[bottom] = im[top] - turnedIm;
          re[top] += turnedRe;
          im[top] += turnedIm;
        }
      }
    }
  }
}

function reverseBits(values: Float64Array, size: number): void {
  for (let index = 1, mirror = 0; index < size; index++) {
    let bit = size >> 1;
    for (; mirror & bit; bit >>= 1) mirror ^= bit;
    mirror ^= bit;
    if (index < mirror) {
      const held = values[index];
      values[index] = values[mirror];
      values[mirror] = held;
    }
  }
}
