import { isError } from './realm.js';

/** Thrown in every blocked thread when none of them can ever go on. The message says who waits for whom. */
export class DeadlockError extends Error {
  override readonly name = 'DeadlockError';
}

/** Thrown in every thread when a seeded run takes more steps than its limit. */
export class StepLimitError extends Error {
  override readonly name = 'StepLimitError';
}

/** Thrown at a kernel call once the machine has been shut down. */
export class ShutdownError extends Error {
  override readonly name = 'ShutdownError';
}

/** An error as plain data. Cloning an `Error` itself would lose its name and its own fields. */
export interface PackedError {
  name: string;
  message: string;
  stack?: string;
  fields: Record<string, unknown>;
}

const CLASSES = [DeadlockError, StepLimitError, ShutdownError, TypeError, RangeError, SyntaxError, ReferenceError];

function isCloneable(value: unknown): boolean {
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}

export function packError(thrown: unknown): PackedError {
  const error = isError(thrown) ? thrown : new Error(String(thrown), { cause: thrown });
  const fields = Object.entries({ ...error, ...(error.cause !== undefined && { cause: error.cause }) });
  const { name, message, stack } = error;
  return { name, message, stack, fields: Object.fromEntries(fields.filter(([, value]) => isCloneable(value))) };
}

export function unpackError({ name, message, stack, fields }: PackedError): Error {
  const Class = CLASSES.find((candidate) => candidate.name === name) ?? Error;
  return Object.assign(new Class(message), fields, { name, stack });
}
