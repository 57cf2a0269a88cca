/**
 * The response of a sum of products. With H a term's gain and T = j·d(ln H)/dω its complex delay, the whole has gain
 * ΣH and group delay Re(ΣHT / ΣH). Each coefficient lies in one factor, and moves only its ln H and T.
 */
import { sum } from "../../math/arrays.js";
import {
  type Factor,
  type Frequency,
  type Gradients,
  type Model,
  ResponseSample,
  sizeOf,
  stabilityTriangle,
  type Term,
} from "./model.js";

/** Replaces a factor's value at an exact null, so that the product can still be divided by it. */
const NEARLY_ZERO = 1e-18;

export function productModel(terms: readonly Term[]): Model {
  const factors = terms.flatMap((term) => term.factors);
  const blocks = factors.map(sizeOf);
  const size = sum(blocks);
  const firstOf = (place: number): number => sum(blocks.slice(0, place));
  const degreeOf = (kinds: readonly Factor["kind"][]): number =>
    sum(factors.map(({ kind, degree, stride = 1 }) => (kinds.includes(kind) ? degree * stride : 0)));
  const order = Math.max(degreeOf(["poles", "allpass"]), degreeOf(["taps", "even", "odd", "zeros"]));
  let place = 0;
  const products = terms.map(
    (term) =>
      new Product(
        term,
        term.factors.map((factor) => new Polynomial(factor, firstOf(place++))),
      ),
  );
  const highest = Math.max(
    ...factors.map(({ degree, stride = 1 }) => degree * stride),
    ...terms.map(({ delay = 0 }) => delay),
  );
  const [powers, sample] = [new Powers(highest), new ResponseSample(size)];
  return {
    size,
    order,
    blocks,
    stabilityConstraints: factors.flatMap((factor, index) => stabilityTriangle(factor, firstOf(index), size)),
    responseTo(x) {
      for (const { polynomials } of products) for (const polynomial of polynomials) polynomial.load(x);
      return (frequency, gradients) => addUp(products, powers.of(frequency), gradients, sample);
    },
  };
}

function addUp(
  products: readonly Product[],
  powers: Powers,
  gradients: Gradients,
  sample: ResponseSample,
): ResponseSample {
  let re = 0;
  let im = 0;
  let rampRe = 0;
  let rampIm = 0;
  for (let index = 0; index < products.length; index++) {
    const product = products[index].at(powers);
    re += product.re;
    im += product.im;
    rampRe += product.re * product.delayRe - product.im * product.delayIm;
    rampIm += product.re * product.delayIm + product.im * product.delayRe;
  }
  const power = re * re + im * im || Number.MIN_VALUE;
  sample.re = re;
  sample.im = im;
  sample.delay = (rampRe * re + rampIm * im) / power;
  if (gradients === "none") return sample;
  for (let index = 0; index < products.length; index++) {
    const product = products[index];
    product.ratioRe = (product.re * re + product.im * im) / power;
    product.ratioIm = (product.im * re - product.re * im) / power;
    product.delayRe -= sample.delay;
    product.delayIm -= (rampIm * re - rampRe * im) / power;
    for (let at = 0; at < product.polynomials.length; at++)
      product.polynomials[at].fillGradient(powers, product, sample);
  }
  return sample;
}

/** z⁻ⁿ at one frequency. */
class Powers {
  readonly re: Float64Array;
  readonly im: Float64Array;
  cycles = 0;

  constructor(highest: number) {
    this.re = new Float64Array(highest + 1).fill(1);
    this.im = new Float64Array(highest + 1);
  }

  of({ cycles, cos, sin }: Frequency): this {
    const { re, im } = this;
    this.cycles = cycles;
    for (let power = 1; power < re.length; power++) {
      re[power] = re[power - 1] * cos + im[power - 1] * sin;
      im[power] = im[power - 1] * cos - re[power - 1] * sin;
    }
    return this;
  }
}

class Product {
  re = 0;
  im = 0;
  /** T. When gradients are taken, the whole filter's T has been subtracted from it. */
  delayRe = 0;
  delayIm = 0;
  /** This term's gain over the whole filter's. */
  ratioRe = 0;
  ratioIm = 0;
  readonly gain: number;
  readonly delay: number;
  readonly dcZeros: number;

  constructor(
    { gain, delay = 0, dcZeros = 0 }: Term,
    readonly polynomials: readonly Polynomial[],
  ) {
    [this.gain, this.delay, this.dcZeros] = [gain, delay, dcZeros];
  }

  at(powers: Powers): this {
    this.re = this.gain * powers.re[this.delay];
    this.im = this.gain * powers.im[this.delay];
    this.delayRe = this.delay + this.dcZeros / 2;
    this.delayIm = 0;
    for (let zero = 0; zero < this.dcZeros; zero++) {
      const half = Math.PI * powers.cycles + NEARLY_ZERO;
      this.multiply(2 * Math.sin(half) ** 2, Math.sin(2 * half));
    }
    for (let index = 0; index < this.polynomials.length; index++) this.polynomials[index].applyTo(this, powers);
    return this;
  }

  multiply(re: number, im: number): void {
    const nextRe = this.re * re - this.im * im;
    this.im = this.re * im + this.im * re;
    this.re = nextRe;
  }
}

class Polynomial {
  readonly coefficients: Float64Array;
  readonly size: number;
  readonly stride: number;
  /** The place of the first coefficient that is a variable. */
  readonly lead: number;
  /** The sign with which each variable appears again in the second half, or 0. */
  readonly mirror: number;
  readonly isAllpass: boolean;
  readonly exponent: number;
  inverseRe = 0;
  inverseIm = 0;
  delayRe = 0;
  delayIm = 0;

  constructor(
    factor: Factor,
    readonly first: number,
  ) {
    const { kind, degree, stride = 1 } = factor;
    this.size = sizeOf(factor);
    this.stride = stride;
    this.lead = kind === "zeros" || kind === "poles" || kind === "allpass" ? 1 : 0;
    this.mirror = kind === "even" ? 1 : kind === "odd" ? -1 : 0;
    this.isAllpass = kind === "allpass";
    this.exponent = kind === "poles" ? -1 : 1;
    this.coefficients = new Float64Array(degree + 1).fill(1, 0, this.lead);
  }

  load(x: Float64Array): void {
    const { coefficients, first, lead, mirror } = this;
    for (let index = 0; index < this.size; index++) {
      coefficients[lead + index] = x[first + index];
      if (mirror !== 0) coefficients[coefficients.length - 1 - index] = mirror * x[first + index];
    }
  }

  applyTo(product: Product, powers: Powers): void {
    const { coefficients, stride } = this;
    let re = 0;
    let im = 0;
    let rampRe = 0;
    let rampIm = 0;
    for (let index = 0, power = 0; index < coefficients.length; index++, power += stride) {
      const partRe = coefficients[index] * powers.re[power];
      const partIm = coefficients[index] * powers.im[power];
      re += partRe;
      im += partIm;
      rampRe += power * partRe;
      rampIm += power * partIm;
    }
    if (re === 0 && im === 0) re = NEARLY_ZERO;
    const scale = 1 / (re * re + im * im);
    this.inverseRe = re * scale;
    this.inverseIm = -im * scale;
    this.delayRe = (rampRe * re + rampIm * im) * scale;
    this.delayIm = (rampIm * re - rampRe * im) * scale;
    if (this.isAllpass) {
      const span = (coefficients.length - 1) * stride;
      product.multiply((re * re - im * im) * scale, -2 * re * im * scale);
      product.multiply(powers.re[span], powers.im[span]);
      product.delayRe += span - 2 * this.delayRe;
      return;
    }
    product.multiply(this.exponent < 0 ? this.inverseRe : re, this.exponent < 0 ? this.inverseIm : im);
    product.delayRe += this.exponent * this.delayRe;
    product.delayIm += this.exponent * this.delayIm;
  }

  fillGradient(powers: Powers, product: Product, { reGradient, imGradient, delayGradient }: ResponseSample): void {
    const { coefficients, first, lead, mirror, size, stride, inverseRe, inverseIm } = this;
    const realWeight = this.isAllpass ? 0 : this.exponent;
    const imaginaryWeight = this.isAllpass ? -2 : this.exponent;
    const count = mirror === 0 ? size : coefficients.length;
    for (let index = 0; index < count; index++) {
      const isMirrored = index >= size;
      const variable = isMirrored ? count - 1 - index : index;
      if (variable >= size) continue;
      const power = (lead + index) * stride;
      // The derivatives of the polynomial's own logarithm and delay, and from them those of the term's.
      const ownRe = powers.re[power] * inverseRe - powers.im[power] * inverseIm;
      const ownIm = powers.re[power] * inverseIm + powers.im[power] * inverseRe;
      const logRe = realWeight * ownRe;
      const logIm = imaginaryWeight * ownIm;
      const lagRe = imaginaryWeight * ((power - this.delayRe) * ownRe + this.delayIm * ownIm);
      const lagIm = realWeight * ((power - this.delayRe) * ownIm - this.delayIm * ownRe);
      const changeRe = lagRe + logRe * product.delayRe - logIm * product.delayIm;
      const changeIm = lagIm + logRe * product.delayIm + logIm * product.delayRe;
      const re = product.re * logRe - product.im * logIm;
      const im = product.re * logIm + product.im * logRe;
      const delay = product.ratioRe * changeRe - product.ratioIm * changeIm;
      const at = first + variable;
      reGradient[at] = isMirrored ? reGradient[at] + mirror * re : re;
      imGradient[at] = isMirrored ? imGradient[at] + mirror * im : im;
      delayGradient[at] = isMirrored ? delayGradient[at] + mirror * delay : delay;
    }
  }
}
