import { SAMPLE_BYTES } from "../../../kernel/wasm/wat.js";
import type { Region, Workspace } from "../../../kernel/wasm/workspace.js";
import { copy } from "../../../math/linalg/dense.js";
import type { Observation } from "../observation.js";
import type { Transition } from "../propagation/transition.js";
import { type DenseExports, denseKernel } from "../wasm/dense-kernel.js";
import { UdForm } from "./ud.js";

/** With fewer coupled states the copying costs what the kernel saves. With more, its code takes too long to assemble. */
export const SIMD_STATES = { min: 6, max: 96 };

/** `UdForm` with its time update and measurement update in WebAssembly. It gives the same bits. */
export class SimdUdForm extends UdForm {
  readonly #kernel: DenseExports;
  /** A copy of U and then d, for the length of one update. */
  readonly #factors: Region;
  readonly #ownFactors: Float64Array;
  readonly #F: Region;
  readonly #noise: Region;
  readonly #weights: Region;
  readonly #work: Region;
  readonly #row: Region;
  /** The equation's gain, and then its innovation's variance. */
  readonly #result: Region;
  #loadedVersion = -1;
  #isInKernel = false;

  constructor(size: number, workspace: Workspace) {
    super(size);
    this.#kernel = workspace.instance(denseKernel(size));
    this.#ownFactors = this.memory.subarray(size);
    this.#factors = workspace.allocate(size * size + size);
    this.#F = workspace.allocate(size * size);
    this.#noise = workspace.allocate(size * size);
    this.#weights = workspace.allocate(size);
    this.#work = workspace.allocate(2 * (size + 1) * size);
    this.#row = workspace.allocate(size);
    this.#result = workspace.allocate(size + 1);
  }

  override predict({ F, noise, weights, next, version }: Transition): void {
    if (version !== this.#loadedVersion) {
      this.#F.values.set(F);
      this.#noise.values.set(noise);
      this.#weights.values.set(weights);
      this.#loadedVersion = version;
    }
    const { address, values } = this.#factors;
    values.set(this.#ownFactors);
    this.#kernel.predict(
      address,
      this.#dAddress,
      this.#F.address,
      this.#noise.address,
      this.#weights.address,
      this.#work.address,
    );
    this.#ownFactors.set(values);
    copy(this.x, 0, next, 0, this.size);
  }

  override update(observation: Observation): void {
    // The kernel would divide by the variance of an exact reading.
    this.#isInKernel = true;
    for (let i = 0; i < observation.count; i++) if (observation.variances[i] === 0) this.#isInKernel = false;
    if (this.#isInKernel) this.#factors.values.set(this.#ownFactors);
    super.update(observation);
    if (this.#isInKernel) this.#ownFactors.set(this.#factors.values);
  }

  protected override scalarUpdate(observation: Observation, equation: number): void {
    if (!this.#isInKernel) {
      super.scalarUpdate(observation, equation);
      return;
    }
    const { size } = this;
    const { address, values } = this.#result;
    copy(this.#row.values, 0, observation.rows, equation * size, size);
    values[size] = observation.variances[equation];
    this.#kernel.update(
      this.#factors.address,
      this.#dAddress,
      this.#row.address,
      address + size * SAMPLE_BYTES,
      address,
    );
    copy(this.gain, 0, values, 0, size);
    observation.innovationVariances[equation] = values[size];
  }

  get #dAddress(): number {
    return this.#factors.address + this.size * this.size * SAMPLE_BYTES;
  }
}
