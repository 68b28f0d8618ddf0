// Under Jest and jsdom, a program's values come from another realm than ours, and `instanceof` fails for them.
import { types } from 'node:util';

export const isError = (value: unknown): value is Error => value instanceof Error || types.isNativeError(value);

export const isUrl = (value: unknown): value is URL => Object.prototype.toString.call(value) === '[object URL]';

export function isPlainObject(value: object): value is Record<string, unknown> {
  const prototype: unknown = Object.getPrototypeOf(value);
  return (
    prototype === null ||
    (Object.getPrototypeOf(prototype) === null && Object.hasOwn(prototype as object, 'isPrototypeOf'))
  );
}
