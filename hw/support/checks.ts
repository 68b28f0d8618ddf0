/** Checks on what callers pass in. Each failure names the value, what it must be and what it was. */

export function refuse(name: string, expected: string, value: unknown): never {
  const isObject = (typeof value === 'object' && value !== null) || typeof value === 'function';
  const actual = isObject ? Object.prototype.toString.call(value) : String(value);
  const message = `${name} must be ${expected}, not ${typeof value === 'string' ? `'${actual}'` : actual}`;
  throw typeof value === 'number' ? new RangeError(message) : new TypeError(message);
}

export function checkInteger(name: string, value: unknown, min: number, max: number): void {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return;
  refuse(name, `a whole number from ${min} to ${max}`, value);
}

export function checkOneOf(name: string, value: unknown, choices: readonly unknown[]): void {
  if (!choices.includes(value)) refuse(name, `one of ${choices.join(', ')}`, value);
}

/** Not instanceof, which fails for an array made in another realm. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

export function checkBytes(name: string, value: unknown): void {
  if (!isBytes(value)) refuse(name, 'a Uint8Array', value);
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let line = 0; line < from.length; line++) {
    const above = row;
    row = [line + 1];
    for (let column = 0; column < to.length; column++) {
      row.push(Math.min(row[column] + 1, above[column + 1] + 1, above[column] + Number(from[line] !== to[column])));
    }
  }
  return row[to.length];
}

/** The one of `names` that `typed` is most likely a slip for, if any is near. */
export function nearestName(typed: string, names: readonly string[]): string | undefined {
  const distances = names.map((name) => editDistance(typed.toLowerCase(), name.toLowerCase()));
  const least = Math.min(...distances);
  return least <= Math.max(2, typed.length / 2) ? names[distances.indexOf(least)] : undefined;
}

/** Refuses anything but an object whose keys are all `known`, so that a misspelt option is not silently ignored. */
export function checkKeys(name: string, value: unknown, known: readonly string[]): void {
  if (typeof value !== 'object' || value === null) refuse(name, 'an object', value);
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  if (unknown === undefined) return;
  const nearest = nearestName(unknown, known);
  const hint = nearest ? ` (did you mean '${nearest}'?)` : '';
  throw new TypeError(`${name} has no field '${unknown}'${hint}; its fields are ${known.join(', ')}`);
}
