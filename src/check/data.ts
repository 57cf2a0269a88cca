/** Plain data, as JSON has it. This needs no schemas, so a page can use it without loading them. */

export function isMap(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);
}

/** A deep copy with typed arrays as lists and no undefined keys. Functions are kept as they are. */
export function copyData<Data>(data: Data): Data {
  if (data instanceof Float64Array || data instanceof Float32Array) return Array.from(data) as Data;
  if (Array.isArray(data)) return data.map(copyData) as Data;
  if (!isMap(data)) return data;
  const copy: Record<string, unknown> = {};
  for (const key of Object.keys(data)) if (data[key] !== undefined) setKey(copy, key, copyData(data[key]));
  return copy as Data;
}

export function mapValues<From, To>(
  map: Readonly<Record<string, From>>,
  change: (value: From) => To,
): Record<string, To> {
  const changed: Record<string, To> = {};
  for (const key of Object.keys(map)) setKey(changed, key, change(map[key]));
  return changed;
}

/** Sets an own key. Plain assignment of "__proto__" would change the map's prototype instead. */
export function setKey(map: Record<string, unknown>, key: string, value: unknown): void {
  if (key !== "__proto__") map[key] = value;
  else Object.defineProperty(map, key, { value, enumerable: true, writable: true, configurable: true });
}

/** JSON with sorted keys, so that equal data gives equal text. */
export function canonical(data: unknown): string {
  return JSON.stringify(data, (_, value) =>
    isMap(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value,
  );
}

export function isSameData(a: unknown, b: unknown): boolean {
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return a === b;
  const keys = Object.keys(a);
  return (
    keys.length === Object.keys(b).length && keys.every((key) => isSameData(Reflect.get(a, key), Reflect.get(b, key)))
  );
}
