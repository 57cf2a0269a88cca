/** The functions of a user's nonlinear model, and how a filter calls them. */
import { Derivatives, type VectorFunction } from "../../../src/algorithms/kalman/derivatives.js";
import type { Estimate } from "../../../src/algorithms/kalman/smoother.js";
import { refuse, within } from "../../../src/check/error.js";
import { parse } from "../../../src/check/parse.js";
import { plural, quote } from "../../../src/check/wording.js";
import { matrixSchema, readMatrix } from "./matrices.js";

type OfStep<Result> = (x: Float64Array, seconds: number, control: Float64Array) => Result;

/** Derivatives that are left out are found numerically. */
export interface NonlinearModel {
  states: readonly string[];
  /** The state one step on. `seconds` is NaN if the stream has neither time stamps nor a rate. */
  transition: OfStep<ArrayLike<number>>;
  transitionJacobian?: OfStep<number[][]>;
  /** A matrix for each state. */
  transitionHessians?: OfStep<number[][][]>;
  /** The reading that a state would give. */
  measure(x: Float64Array): ArrayLike<number>;
  measureJacobian?(x: Float64Array): number[][];
  /** A matrix for each component of the reading. */
  measureHessians?(x: Float64Array): number[][][];
}

type FunctionName = "transition" | "measure";

/**
 * One of the model's two functions with its derivatives, and checks on all that they return. Each call of the user's
 * code gets a new copy of the state, as that code may change the array or keep it. So a nonlinear tracker allocates.
 */
export class ModelFunction implements VectorFunction {
  /** The arguments that follow the state. Only a transition uses them. */
  seconds = 0;
  control: Float64Array = new Float64Array(0);
  readonly #jacobianName: `${FunctionName}Jacobian`;
  readonly #hessiansName: `${FunctionName}Hessians`;
  readonly #derivatives: Derivatives;
  readonly #hessian: Float64Array;

  constructor(
    readonly name: FunctionName,
    readonly outputSize: number,
    readonly functions: NonlinearModel,
  ) {
    const size = functions.states.length;
    this.#jacobianName = `${name}Jacobian`;
    this.#hessiansName = `${name}Hessians`;
    this.#derivatives = new Derivatives(this, size, outputSize);
    this.#hessian = new Float64Array(size * size);
  }

  evaluate(out: Float64Array, x: Float64Array): void {
    const result = this.functions[this.name](x.slice(), this.seconds, this.control);
    if (result?.length !== this.outputSize) this.#refuse(quote(result), x);
    for (let i = 0; i < this.outputSize; i++) {
      out[i] = result[i];
      if (!Number.isFinite(out[i])) this.#refuse(`[${Float64Array.from(result).join(", ")}]`, x);
    }
  }

  /** Writes the function's value and Jacobian at `estimate`. */
  linearise(value: Float64Array, jacobian: Float64Array, estimate: Estimate): void {
    this.evaluate(value, estimate.x);
    const given = this.functions[this.#jacobianName]?.(estimate.x.slice(), this.seconds, this.control);
    if (given) this.#readMatrix(jacobian, this.#jacobianName, given);
    else this.#derivatives.numericJacobian(jacobian, estimate);
  }

  /** Adds the second-order terms at `estimate` to the mean and covariance of the function's value. */
  addSecondOrder(mean: Float64Array, covariance: Float64Array, estimate: Estimate): void {
    const given = this.functions[this.#hessiansName]?.(estimate.x.slice(), this.seconds, this.control);
    if (given) {
      for (let output = 0; output < this.outputSize; output++) {
        this.#readMatrix(this.#hessian, this.#hessiansName, given[output]);
        this.#derivatives.setCurvature(output, this.#hessian, estimate);
      }
    } else {
      this.#derivatives.numericCurvatures(estimate);
    }
    this.#derivatives.addSecondOrder(mean, covariance);
  }

  /** A list of full rows is copied at once. The schema reads the short forms of a matrix, and explains a wrong one. */
  #readMatrix(out: Float64Array, key: string, given: unknown): void {
    const { size } = this.#derivatives;
    if (!copyRows(out, given, size)) out.set(parseMatrix(key, given, out.length / size, size));
  }

  #refuse(found: string, x: Float64Array): never {
    return refuse(
      this.name,
      `it gave ${found} for the state ${x.join(", ")}. It must give a list of ${plural(this.outputSize, "finite number")}.`,
    );
  }
}

/** Gives false unless `rows` is a list of rows of finite numbers that fills `out`. */
function copyRows(out: Float64Array, rows: unknown, columns: number): boolean {
  if (!Array.isArray(rows) || rows.length * columns !== out.length) return false;
  for (let i = 0; i < rows.length; i++) {
    const row: unknown = rows[i];
    if (!Array.isArray(row) || row.length !== columns) return false;
    for (let j = 0; j < columns; j++) {
      if (!Number.isFinite(row[j])) return false;
      out[i * columns + j] = row[j];
    }
  }
  return true;
}

function parseMatrix(key: string, given: unknown, rows: number, states: number): Float64Array {
  const spec = within([key], () => parse(matrixSchema, given));
  return readMatrix(key, spec, rows, states, `the model has ${plural(states, "state")}`);
}
