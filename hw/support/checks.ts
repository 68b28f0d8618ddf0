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

export function checkBytes(name: string, value: unknown): void {
  // Not instanceof, which fails for an array made in another realm.
  if (Object.prototype.toString.call(value) !== '[object Uint8Array]') refuse(name, 'a Uint8Array', value);
}

/** Refuses anything but an object whose keys are all `known`, so that a misspelt option is not silently ignored. */
export function checkKeys(name: string, value: unknown, known: readonly string[]): void {
  if (typeof value !== 'object' || value === null) refuse(name, 'an object', value);
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  if (unknown) throw new TypeError(`${name} has no field '${unknown}'; its fields are ${known.join(', ')}`);
}
