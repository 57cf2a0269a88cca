/** Making, joining and reducing arrays. */

export const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

/** `[make(0), …, make(count − 1)]`. */
export function times<Item>(count: number, make: (index: number) => Item): Item[] {
  // `Array.from` takes ten times as long over a short list, and a live edit makes hundreds.
  const items: Item[] = [];
  for (let index = 0; index + 1 <= count; index++) items.push(make(index));
  return items;
}

/** `count` evenly spaced values, both ends included. */
export const linspace = (from: number, to: number, count: number): number[] =>
  times(count, (index) => (index === count - 1 ? to : from + ((to - from) * index) / (count - 1)));

export const largest = (values: readonly number[]): number => values.reduce((a, b) => Math.max(a, b), -Infinity);

/** One of `count` equal parts of `values`. */
export function partOf(values: Float64Array, index: number, count: number): Float64Array {
  const size = values.length / count;
  return values.subarray(index * size, (index + 1) * size);
}

export function concatenate(parts: readonly ArrayLike<number>[]): Float64Array {
  const whole = new Float64Array(parts.reduce((length, part) => length + part.length, 0));
  let start = 0;
  for (const part of parts) {
    whole.set(part, start);
    start += part.length;
  }
  return whole;
}
