/**
 * A mask on a grid, as a program for the SQP solver. At each point the error is (value − centre) / allowed, where the
 * value is the gain, delay or phase. The cost is Σ weight·(value − target)².
 */
import { addScaled, zeroRows } from "../../math/linalg/cholesky.js";
import type { Constraint } from "../../math/optimise/quadratic.js";
import type { Linearisation, Measurement, Program } from "../../math/optimise/sequential.js";
import { gridOver, type Limit, type Mask, type Tolerance } from "./mask.js";
import { type Frequency, frequencyAt, type Model, type ResponseSample } from "./model.js";

export interface GridPoint extends Frequency, Tolerance {
  limit: Limit;
  /** Its weight in the squared error. */
  costWeight: number;
}

/** `width` is how much of the band the point stands for in the squared error. */
export function gridPointAt(limit: Limit, cycles: number, width = 0): GridPoint {
  const { centre, allowed, target } = limit.at(cycles);
  const { cos, sin } = frequencyAt(cycles);
  const weight = limit.kind === "transition" ? 0 : (limit.weight ?? (allowed < Infinity ? allowed ** -2 : 1));
  return { cycles, cos, sin, centre, allowed, target, limit, costWeight: 2 * width * weight };
}

export function sampleMask(mask: Mask, order: number, density: number): GridPoint[] {
  return mask.limits.flatMap((limit) =>
    gridOver(limit, mask, order, limit.kind === "transition" ? density / 2 : density).map((cycles, index, grid) =>
      gridPointAt(limit, cycles, ((grid[index + 1] ?? cycles) - (grid[index - 1] ?? cycles)) / 2),
    ),
  );
}

/** How far the gain, delay or phase is above the centre of its tolerance. */
export function offsetAt(
  point: GridPoint,
  { re, im, delay }: Pick<ResponseSample, "re" | "im" | "delay">,
  chosen: number,
): number {
  const { kind, followsDelay } = point.limit;
  if (kind === "delay") return delay - point.centre - (followsDelay ? chosen : 0);
  if (kind !== "phase") return Math.sqrt(re * re + im * im) - point.centre;
  const turns = (Math.atan2(im, re) - point.centre) / (2 * Math.PI) + (followsDelay ? chosen * point.cycles : 0);
  return 2 * Math.PI * (turns - Math.round(turns));
}

/** The fraction of the tolerance that an offset uses. */
export const errorOf = ({ limit, allowed }: GridPoint, offset: number): number =>
  (limit.kind === "transition" ? offset : Math.abs(offset)) / allowed;

/**
 * The constraint rows at each point. A stop band's |H| is not differentiable at a null, so it has four more, which
 * bound ±Re H and ±Im H.
 */
const ROWS = { pass: 2, delay: 2, phase: 2, transition: 1, stop: 5 };

/** The size of a step is relative to the gain, or to this fraction of the peak where the gain is lower. */
const GAIN_FLOOR = 0.03;

export interface ProgramOptions {
  /** The variables that may move, and the values of all. By default all may. */
  only?: { free: readonly number[]; x: Float64Array };
  ceiling?: Program["ceiling"];
}

/** The variables are the model's coefficients, then the chosen delay if there is one. */
export class MaskProgram implements Program {
  readonly linearConstraints: Constraint[];
  readonly ceiling: Program["ceiling"];
  readonly #free: readonly number[];
  readonly #all: Float64Array;
  readonly #rowCount: number;
  /** For each free variable, the first that is in its block. */
  readonly #blockStarts: number[];
  #rows: Float64Array[] | undefined;

  constructor(
    readonly mask: Mask,
    readonly model: Model,
    readonly points: readonly GridPoint[],
    { only, ceiling }: ProgramOptions = {},
  ) {
    this.ceiling = ceiling;
    this.#all = only?.x.slice() ?? new Float64Array(model.size + Number(mask.choosesDelay));
    const free = only?.free ?? [...this.#all.keys()];
    this.#free = free;
    this.#rowCount = points.reduce(
      (count, { allowed, limit }) => count + (allowed < Infinity ? ROWS[limit.kind] : 0),
      0,
    );
    const blockOf = model.blocks.flatMap((length, block) => new Array<number>(length).fill(block));
    this.#blockStarts = free.map((variable) => free.findIndex((other) => blockOf[other] === blockOf[variable]));
    // Variables are held only in models whose constraints each bound one variable, so the bounds need no shift.
    this.linearConstraints = model.stabilityConstraints
      .map(({ row, bound }) => ({ row: Float64Array.from(free, (variable) => row[variable] ?? 0), bound }))
      .filter(({ row }) => row.some((entry) => entry !== 0));
  }

  /** Puts other values in the variables that are held. */
  hold(x: Float64Array): void {
    this.#all.set(x);
  }

  /** All the variables, with the free ones at `x`. The next call overwrites it. */
  expand(x: Float64Array): Float64Array {
    for (let index = 0; index < x.length; index++) this.#all[this.#free[index]] = x[index];
    return this.#all;
  }

  measure(x: Float64Array): Measurement | undefined {
    const all = this.expand(x);
    const response = this.model.responseTo(all);
    if (!response) return undefined;
    const chosen = this.mask.choosesDelay ? all[this.model.size] : 0;
    const errors = new Float64Array(this.#rowCount);
    let [row, cost] = [0, 0];
    for (const point of this.points) {
      if (point.allowed === Infinity && point.costWeight === 0) continue;
      const sample = response(point, "none");
      const offset = offsetAt(point, sample, chosen);
      cost += point.costWeight * (offset + point.centre - point.target) ** 2;
      if (point.allowed === Infinity) continue;
      const { kind } = point.limit;
      errors[row++] = offset / point.allowed;
      if (kind === "stop") {
        errors[row++] = sample.re / point.allowed;
        errors[row++] = -sample.re / point.allowed;
        errors[row++] = sample.im / point.allowed;
        errors[row++] = -sample.im / point.allowed;
      } else if (kind !== "transition") errors[row++] = -offset / point.allowed;
    }
    return { errors, cost };
  }

  linearise(x: Float64Array): Linearisation {
    const all = this.expand(x);
    const response = this.model.responseTo(all);
    const chosen = this.mask.choosesDelay ? all[this.model.size] : 0;
    this.#rows ??= slackRows(this.#rowCount, x.length);
    const rows = this.#rows;
    const metric = zeroRows(x.length, x.length);
    const cost = this.ceiling && { gradient: new Float64Array(x.length), hessian: zeroRows(x.length, x.length) };
    const [re, im, gradient] = zeroRows(3, x.length);
    let row = 0;
    for (const point of this.points) {
      if (!response) break;
      const { kind } = point.limit;
      const sample = response(point, kind === "delay" ? "all" : "gain");
      this.#gather(sample.reGradient, re);
      this.#gather(sample.imGradient, im);
      this.#offsetGradient(point, sample, re, im, gradient);
      if (kind !== "delay" && kind !== "phase") this.#addToMetric(metric, sample, re, im);
      if (cost && point.costWeight > 0) {
        addScaled(
          cost.gradient,
          gradient,
          2 * point.costWeight * (offsetAt(point, sample, chosen) + point.centre - point.target),
        );
        for (const part of kind === "stop" ? [re, im] : [gradient]) addOuter(cost.hessian, part, 2 * point.costWeight);
      }
      if (point.allowed === Infinity) continue;
      const scale = 1 / point.allowed;
      setScaled(rows[row++], gradient, scale);
      if (kind === "stop") {
        setScaled(rows[row++], re, scale);
        setScaled(rows[row++], re, -scale);
        setScaled(rows[row++], im, scale);
        setScaled(rows[row++], im, -scale);
      } else if (kind !== "transition") setScaled(rows[row++], gradient, -scale);
    }
    return { rows, metric: this.#completed(metric), cost };
  }

  #gather(gradient: Float64Array, into: Float64Array): void {
    const free = this.#free;
    for (let index = 0; index < free.length; index++)
      into[index] = free[index] < gradient.length ? gradient[free[index]] : 0;
  }

  #offsetGradient(
    point: GridPoint,
    sample: ResponseSample,
    re: Float64Array,
    im: Float64Array,
    gradient: Float64Array,
  ): void {
    const { kind, followsDelay } = point.limit;
    if (kind === "delay") this.#gather(sample.delayGradient, gradient);
    else {
      const power = sample.re ** 2 + sample.im ** 2 || 1;
      const byRe = kind === "phase" ? -sample.im / power : sample.re / Math.sqrt(power);
      const byIm = kind === "phase" ? sample.re / power : sample.im / Math.sqrt(power);
      for (let index = 0; index < gradient.length; index++) gradient[index] = byRe * re[index] + byIm * im[index];
    }
    if (followsDelay && this.#free.at(-1) === this.model.size) {
      gradient[gradient.length - 1] = kind === "delay" ? -1 : 2 * Math.PI * point.cycles;
    }
  }

  /** A step's size is the relative change that it makes to the response, with each block taken alone. */
  #addToMetric(metric: Float64Array[], sample: ResponseSample, re: Float64Array, im: Float64Array): void {
    const weight = 1 / (this.points.length * (sample.re ** 2 + sample.im ** 2 + (GAIN_FLOOR * this.mask.peak) ** 2));
    for (let i = 0; i < metric.length; i++) {
      const row = metric[i];
      for (let j = this.#blockStarts[i]; j <= i; j++) row[j] += weight * (re[i] * re[j] + im[i] * im[j]);
    }
  }

  #completed(metric: Float64Array[]): Float64Array[] {
    for (const [i, row] of metric.entries()) {
      row[i] = this.#free[i] === this.model.size ? this.mask.finest ** 2 : row[i] * (1 + 1e-13) + 1e-9;
      for (let j = 0; j < i; j++) metric[j][i] = row[j];
    }
    return metric;
  }
}

function slackRows(count: number, size: number): Float64Array[] {
  const block = new Float64Array(count * (size + 1)).fill(-1);
  return Array.from({ length: count }, (_, row) => block.subarray(row * (size + 1), (row + 1) * (size + 1)));
}

function setScaled(target: Float64Array, source: Float64Array, factor: number): void {
  for (let index = 0; index < source.length; index++) target[index] = factor * source[index];
}

function addOuter(matrix: Float64Array[], vector: Float64Array, weight: number): void {
  for (let index = 0; index < vector.length; index++) addScaled(matrix[index], vector, weight * vector[index]);
}
