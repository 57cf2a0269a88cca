/** A 32-bit integer hash: the finaliser of MurmurHash3 (Appleby, 2011). */
function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return value ^ (value >>> 16);
}

/**
 * Fills `target` with the uniform numbers in (0, 1) at places `from[0]` onward of the sequence that `seed` names.
 * Each is a hash of its place, so a generator's whole state is how far it has counted.
 */
export function fillUniform(target: Float64Array, count: number, seed: number, from: Float64Array): void {
  for (let index = 0; index < count; index++) {
    const place = from[0] + index;
    const key = mix(mix(seed) + Math.floor(place / 2 ** 32) + 1);
    target[index] = ((mix(mix(place ^ key) + key) >>> 0) + 0.5) / 2 ** 32;
  }
}

/** The same sequence, a number at a time. */
export function seededRandom(seed: number): () => number {
  const [next, place] = [new Float64Array(1), new Float64Array(1)];
  return () => {
    fillUniform(next, 1, seed, place);
    place[0]++;
    return next[0];
  };
}
