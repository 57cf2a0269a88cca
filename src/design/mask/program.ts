/** A mask on a grid, as a program for the optimiser. */
import { addScaled, zeroRows } from "../../math/linalg/cholesky.js";
import type { Constraint } from "../../math/optimise/quadratic.js";
import type { Linearisation, Measurement, Program } from "../../math/optimise/sequential.js";
import { gridOver, type Limit, type Mask, type Window } from "./mask.js";
import { type Model, type Sample, type Tone, toneAt } from "./model.js";

export interface Probe extends Tone, Window {
  limit: Limit;
  /** Its weight in the squared error. */
  share: number;
}

/** `width` is that of the stretch of the band that it stands for. */
export function probeAt(limit: Limit, cycles: number, width = 0): Probe {
  const { centre, allowed, target } = limit.at(cycles);
  const { cos, sin } = toneAt(cycles);
  const weight = limit.kind === "transition" ? 0 : (limit.weight ?? (allowed < Infinity ? allowed ** -2 : 1));
  return { cycles, cos, sin, centre, allowed, target, limit, share: 2 * width * weight };
}

export function probesOver(mask: Mask, order: number, density: number): Probe[] {
  return mask.limits.flatMap((limit) =>
    gridOver(limit, mask, order, limit.kind === "transition" ? density / 2 : density).map((cycles, index, grid) =>
      probeAt(limit, cycles, ((grid[index + 1] ?? cycles) - (grid[index - 1] ?? cycles)) / 2),
    ),
  );
}

/** How far the gain, delay or phase is above the middle of its window. */
export function offsetAt(probe: Probe, { re, im, delay }: Pick<Sample, "re" | "im" | "delay">, chosen: number): number {
  const { kind, followsDelay } = probe.limit;
  if (kind === "delay") return delay - probe.centre - (followsDelay ? chosen : 0);
  if (kind !== "phase") return Math.sqrt(re * re + im * im) - probe.centre;
  const turns = (Math.atan2(im, re) - probe.centre) / (2 * Math.PI) + (followsDelay ? chosen * probe.cycles : 0);
  return 2 * Math.PI * (turns - Math.round(turns));
}

/** The share of its allowance that an offset uses. */
export const errorOf = ({ limit, allowed }: Probe, offset: number): number =>
  (limit.kind === "transition" ? offset : Math.abs(offset)) / allowed;

/**
 * A stop band's gain has a corner at each null, which its gradient does not see. Rows for the real and imaginary parts
 * box it in.
 */
const ROWS = { pass: 2, delay: 2, phase: 2, transition: 1, stop: 5 };

/** Gains under this share of the peak all count alike in the size of a step. */
const QUIET = 0.03;

export interface ProgramOptions {
  /** The variables that may move, and the values of all. By default all may. */
  only?: { free: readonly number[]; x: Float64Array };
  ceiling?: Program["ceiling"];
}

/** The variables are the model's coefficients, then the chosen delay if there is one. */
export class MaskProgram implements Program {
  readonly walls: Constraint[];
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
    readonly probes: readonly Probe[],
    { only, ceiling }: ProgramOptions = {},
  ) {
    this.ceiling = ceiling;
    this.#all = only?.x.slice() ?? new Float64Array(model.size + Number(mask.choosesDelay));
    const free = only?.free ?? [...this.#all.keys()];
    this.#free = free;
    this.#rowCount = probes.reduce(
      (count, { allowed, limit }) => count + (allowed < Infinity ? ROWS[limit.kind] : 0),
      0,
    );
    const blockOf = model.blocks.flatMap((length, block) => new Array<number>(length).fill(block));
    this.#blockStarts = free.map((variable) => free.findIndex((other) => blockOf[other] === blockOf[variable]));
    // Only models whose walls each bound one variable have variables held.
    this.walls = model.walls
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
    for (const probe of this.probes) {
      if (probe.allowed === Infinity && probe.share === 0) continue;
      const sample = response(probe, "none");
      const offset = offsetAt(probe, sample, chosen);
      cost += probe.share * (offset + probe.centre - probe.target) ** 2;
      if (probe.allowed === Infinity) continue;
      const { kind } = probe.limit;
      errors[row++] = offset / probe.allowed;
      if (kind === "stop") {
        errors[row++] = sample.re / probe.allowed;
        errors[row++] = -sample.re / probe.allowed;
        errors[row++] = sample.im / probe.allowed;
        errors[row++] = -sample.im / probe.allowed;
      } else if (kind !== "transition") errors[row++] = -offset / probe.allowed;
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
    const [re, im, slope] = zeroRows(3, x.length);
    let row = 0;
    for (const probe of this.probes) {
      if (!response) break;
      const { kind } = probe.limit;
      const sample = response(probe, kind === "delay" ? "all" : "gain");
      this.#gather(sample.reSlopes, re);
      this.#gather(sample.imSlopes, im);
      this.#offsetSlope(probe, sample, re, im, slope);
      if (kind !== "delay" && kind !== "phase") this.#addToMetric(metric, sample, re, im);
      if (cost && probe.share > 0) {
        addScaled(
          cost.gradient,
          slope,
          2 * probe.share * (offsetAt(probe, sample, chosen) + probe.centre - probe.target),
        );
        for (const part of kind === "stop" ? [re, im] : [slope]) addOuter(cost.hessian, part, 2 * probe.share);
      }
      if (probe.allowed === Infinity) continue;
      const scale = 1 / probe.allowed;
      setScaled(rows[row++], slope, scale);
      if (kind === "stop") {
        setScaled(rows[row++], re, scale);
        setScaled(rows[row++], re, -scale);
        setScaled(rows[row++], im, scale);
        setScaled(rows[row++], im, -scale);
      } else if (kind !== "transition") setScaled(rows[row++], slope, -scale);
    }
    return { rows, metric: this.#completed(metric), cost };
  }

  #gather(slopes: Float64Array, into: Float64Array): void {
    const free = this.#free;
    for (let index = 0; index < free.length; index++)
      into[index] = free[index] < slopes.length ? slopes[free[index]] : 0;
  }

  #offsetSlope(probe: Probe, sample: Sample, re: Float64Array, im: Float64Array, slope: Float64Array): void {
    const { kind, followsDelay } = probe.limit;
    if (kind === "delay") this.#gather(sample.delaySlopes, slope);
    else {
      const power = sample.re ** 2 + sample.im ** 2 || 1;
      const byRe = kind === "phase" ? -sample.im / power : sample.re / Math.sqrt(power);
      const byIm = kind === "phase" ? sample.re / power : sample.im / Math.sqrt(power);
      for (let index = 0; index < slope.length; index++) slope[index] = byRe * re[index] + byIm * im[index];
    }
    if (followsDelay && this.#free.at(-1) === this.model.size) {
      slope[slope.length - 1] = kind === "delay" ? -1 : 2 * Math.PI * probe.cycles;
    }
  }

  /** A step's size is the relative change that it makes to the response, with each block taken alone. */
  #addToMetric(metric: Float64Array[], sample: Sample, re: Float64Array, im: Float64Array): void {
    const weight = 1 / (this.probes.length * (sample.re ** 2 + sample.im ** 2 + (QUIET * this.mask.peak) ** 2));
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
