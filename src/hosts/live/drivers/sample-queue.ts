/** A first-in, first-out queue of samples, which allocates only when it has to grow. */
export class SampleQueue {
  #samples = new Float32Array(2 ** 15);
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  /** Adds `count` samples at the end, and gives them for the caller to fill. */
  extend(count: number): Float32Array {
    if (this.#end + count > this.#samples.length) {
      const waiting = this.#samples.subarray(this.#start, this.#end);
      const needed = 2 * (waiting.length + count);
      if (needed > this.#samples.length) this.#samples = new Float32Array(needed);
      this.#samples.set(waiting);
      this.#start = 0;
      this.#end = waiting.length;
    }
    this.#end += count;
    return this.#samples.subarray(this.#end - count, this.#end);
  }

  /** Fills `block` from the front and gives true, or gives false and takes nothing if too few are waiting. */
  shift(block: Float32Array): boolean {
    if (this.length < block.length) return false;
    for (let index = 0; index < block.length; index++) block[index] = this.#samples[this.#start + index];
    this.#start += block.length;
    return true;
  }
}
