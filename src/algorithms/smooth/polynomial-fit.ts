/**
 * Least-squares polynomials by way of polynomials that are orthonormal on the given points (Forsythe, 1957). Powers of
 * time are never formed: they lose every digit at long windows and high degrees.
 */

/** A new polynomial with a norm this small is rounding error: there are no more distinct points than polynomials. */
const MIN_NORM = 1e-9;
/** A new polynomial whose cosine with the constant one is larger than this has lost its orthogonality. */
const MAX_OVERLAP = 1e-13;

/** Write the points into `times` and `values`, and call `fit` and then `evaluate`. Neither allocates. */
export class PolynomialFit {
  readonly times: Float64Array;
  readonly values: Float64Array;
  /** The time that `evaluate` works at. */
  at = 0;
  /** What `evaluate` found. */
  result = 0;
  /** How many points the last fit had. */
  count = 0;
  /** How many polynomials the last fit used: at most the degree plus one. */
  #size = 0;
  /** Whether each new polynomial is made orthogonal to all the earlier ones, and not only to the last two. */
  #reorthogonalises = false;
  #centre = 0;
  #scale = 1;
  /** Each polynomial's values at the points. */
  readonly #basis: Float64Array[];
  /** `t · q[j] = Σ recurrence[j][i] · q[i]`, for i up to j + 1. */
  readonly #recurrence: Float64Array[];
  readonly #coefficients: Float64Array;
  /** Each polynomial's derivative at `at`. */
  readonly #derivatives: Float64Array;
  readonly #lowerDerivatives: Float64Array;

  constructor(
    capacity: number,
    readonly degree: number,
  ) {
    const perPolynomial = (length: number) => Array.from({ length: degree + 1 }, () => new Float64Array(length));
    this.times = new Float64Array(capacity);
    this.values = new Float64Array(capacity);
    this.#basis = perPolynomial(capacity);
    this.#recurrence = perPolynomial(degree + 2);
    this.#coefficients = new Float64Array(degree + 1);
    this.#derivatives = new Float64Array(degree + 1);
    this.#lowerDerivatives = new Float64Array(degree + 1);
  }

  /** Fits the first `count` points, at a lower degree if they are too few. It leaves the residuals in `values`. */
  fit(count: number): void {
    this.count = count;
    this.#size = 0;
    if (count === 0) return;
    this.#normaliseTimes();
    // V8 would put a fractional argument of `fill` on the heap.
    const first = this.#basis[0];
    const constant = 1 / Math.sqrt(count);
    for (let point = 0; point < count; point++) first[point] = constant;
    this.#size = 1;
    this.#reorthogonalises = this.degree * this.degree > count;
    while (this.#size <= this.degree && this.#size < count && this.#extendBasis()) this.#size++;
    this.refit();
  }

  /** Fits new `values` at the times of the last fit, which must have been left as they were. */
  refit(): void {
    this.#coefficients.fill(0);
    for (let index = 0; index < this.#size; index++) this.#project(this.values, index, this.#coefficients);
  }

  evaluate(derivative: number): void {
    this.#differentiate(derivative);
    let total = 0;
    for (let index = 0; index < this.#size; index++) total += this.#coefficients[index] * this.#derivatives[index];
    this.result = total;
    if (this.count === 0) this.result = Number.NaN;
  }

  /** The weight that each point has in what `evaluate` gives. */
  weights(derivative: number): number[] {
    this.#differentiate(derivative);
    const basis = this.#basis.slice(0, this.#size);
    return Array.from({ length: this.count }, (_, point) =>
      basis.reduce((total, polynomial, index) => total + polynomial[point] * this.#derivatives[index], 0),
    );
  }

  #normaliseTimes(): void {
    const { times, count } = this;
    const span = Math.abs(times[count - 1] - times[0]);
    this.#centre = (times[0] + times[count - 1]) / 2;
    this.#scale = span > 0 ? 2 / span : 1;
    for (let point = 0; point < count; point++) times[point] = (times[point] - this.#centre) * this.#scale;
  }

  #extendBasis(): boolean {
    const { times, count } = this;
    const size = this.#size;
    const last = this.#basis[size - 1];
    const next = this.#basis[size];
    const terms = this.#recurrence[size - 1].fill(0);
    for (let point = 0; point < count; point++) next[point] = times[point] * last[point];
    const sweeps = this.#reorthogonalises ? 2 : 1;
    for (let sweep = 0; sweep < sweeps; sweep++) {
      for (let index = sweeps === 1 ? Math.max(0, size - 2) : 0; index < size; index++)
        this.#project(next, index, terms);
    }
    let energy = 0;
    let total = 0;
    for (let point = 0; point < count; point++) {
      energy += next[point] * next[point];
      total += next[point];
    }
    // The three-term recurrence fails at high degrees, and where a gap leaves some points far from the rest.
    if (sweeps === 1 && total * total > MAX_OVERLAP * MAX_OVERLAP * energy * count) {
      this.#reorthogonalises = true;
      return this.#extendBasis();
    }
    terms[size] = Math.sqrt(energy);
    const inverse = 1 / terms[size];
    for (let point = 0; point < count; point++) next[point] *= inverse;
    return terms[size] > MIN_NORM;
  }

  /**
   * Subtracts from `vector` its projection on polynomial `index`, and adds that projection's size to `coefficients`.
   */
  #project(vector: Float64Array, index: number, coefficients: Float64Array): void {
    const { count } = this;
    const polynomial = this.#basis[index];
    let coefficient = 0;
    for (let point = 0; point < count; point++) coefficient += polynomial[point] * vector[point];
    for (let point = 0; point < count; point++) vector[point] -= coefficient * polynomial[point];
    coefficients[index] += coefficient;
  }

  /** Evaluates each polynomial's derivative at `at`, by differentiating the recurrence that many times. */
  #differentiate(derivative: number): void {
    const time = (this.at - this.#centre) * this.#scale;
    const current = this.#derivatives;
    const lower = this.#lowerDerivatives.fill(0);
    // At a very high degree the recurrence is unstable on the points themselves, where the values are known anyway.
    let point = this.count - 1;
    while (point >= 0 && this.times[point] !== time) point--;
    for (let order = 0; order <= derivative; order++) {
      current[0] = order === 0 ? this.#basis[0][0] : 0;
      for (let index = 1; index < this.#size; index++) {
        const terms = this.#recurrence[index - 1];
        let value = time * current[index - 1] + order * this.#scale * lower[index - 1];
        for (let earlier = 0; earlier < index; earlier++) value -= terms[earlier] * current[earlier];
        current[index] = order === 0 && point >= 0 ? this.#basis[index][point] : value / terms[index];
      }
      lower.set(current);
    }
  }
}

/**
 * Savitzky-Golay taps, newest sample first: the `derivative`, per sample, of the polynomial through `window` even
 * samples, taken `lag` samples before the newest.
 */
export function polynomialTaps(window: number, degree: number, derivative: number, lag: number): number[] {
  const fit = new PolynomialFit(window, degree);
  for (let age = 0; age < window; age++) fit.times[age] = -age;
  fit.fit(window);
  fit.at = -lag;
  return fit.weights(derivative);
}

/** Farrow's form (1988): filter m gives the coefficient of tᵐ, where t is the time after the window's centre. */
export function farrowFilters(window: number, degree: number): number[][] {
  let factorial = 1;
  return Array.from({ length: degree + 1 }, (_, power) => {
    factorial *= Math.max(1, power);
    return polynomialTaps(window, degree, power, (window - 1) / 2).map((tap) => tap / factorial);
  });
}
