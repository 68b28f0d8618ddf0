import { isError } from '../../threads/realm.js';
import * as errno from './errno.js';

/** An expected failure inside the kernel. The C-style edge turns it into -1, `errno` and `lastError`. */
export class ErrnoError extends Error {
  constructor(
    readonly errno: number,
    cause: string,
  ) {
    super(cause);
  }
}

/** The C name of an errno value, such as `ENOENT` for 2. */
export function errnoName(value: number): string {
  return Object.entries(errno).find(([, number]) => number === value)?.[0] ?? `errno ${value}`;
}

/** For clean-up whose failure must not hide the result, or the first error. */
export function ignoreFailure(cleanUp: () => void): void {
  try {
    cleanUp();
  } catch (error) {
    if (!(error instanceof ErrnoError)) throw error;
  }
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}
