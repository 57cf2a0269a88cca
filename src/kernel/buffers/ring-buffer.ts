/** The latest `capacity` numbers of a sequence, in plain JavaScript memory. */
export class RingBuffer {
  readonly #values: Float64Array;
  /** Where the next number goes. */
  #next = 0;
  #length = 0;

  constructor(readonly capacity: number) {
    this.#values = new Float64Array(capacity);
  }

  get length(): number {
    return this.#length;
  }

  get newest(): number | undefined {
    return this.#length === 0 ? undefined : this.atAge(0);
  }

  /** The number that came `age` before the newest. `age` must be less than `length`. */
  atAge(age: number): number {
    const index = this.#next - 1 - age;
    return this.#values[index < 0 ? index + this.capacity : index];
  }

  /** Once the ring is full, this overwrites the oldest number. */
  push(value: number): void {
    this.#values[this.#next] = value;
    if (++this.#next === this.capacity) this.#next = 0;
    if (this.#length < this.capacity) this.#length++;
  }

  /** Removes the newest number, if there is one. */
  pop(): void {
    if (this.#length === 0) return;
    this.#next = (this.#next || this.capacity) - 1;
    this.#length--;
  }

  clear(): void {
    this.#length = 0;
  }

  copy(): RingBuffer {
    const copy = new RingBuffer(this.capacity);
    copy.#values.set(this.#values);
    copy.#next = this.#next;
    copy.#length = this.#length;
    return copy;
  }
}
