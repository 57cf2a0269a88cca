/** Named parts of one array, so that code can use names and a snapshot holds one list. The order of the keys is stored. */
export function partition<Name extends string>(lengths: Record<Name, number>): Record<Name | "memory", Float64Array> {
  const memory = new Float64Array(Object.values<number>(lengths).reduce((total, length) => total + length, 0));
  let end = 0;
  const parts = Object.entries<number>(lengths).map(([name, length]) => {
    end += length;
    return [name, memory.subarray(end - length, end)];
  });
  return { ...Object.fromEntries(parts), memory };
}
