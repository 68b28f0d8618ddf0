import { types } from 'node:util';
import { DeadlockError, ShutdownError, StepLimitError } from '../../threads/errors.js';
import type { Edge } from './edge.js';
import { ErrnoError, errnoName, messageOf } from './errno-error.js';
import { EIO } from './errno.js';

/**
 * Runs a callback of the program's own driver, which fails the C way: by its result, with `kos.errno` set
 * (else `fallbackErrno`). That failure, or an exception, comes out as an `ErrnoError`.
 */
export function callUser<Result>(
  edge: Edge,
  what: string,
  fallbackErrno: number,
  callback: () => Result,
  isFailure: (result: Result) => boolean,
): Result {
  const { errno, lastError } = edge;
  edge.errno = 0;
  edge.lastError = '';
  let result: Result;
  try {
    result = callback();
  } catch (error) {
    if ([ErrnoError, DeadlockError, ShutdownError, StepLimitError].some((Class) => error instanceof Class)) throw error;
    throw new ErrnoError(EIO, `${what} threw: ${messageOf(error)}`);
  }
  if (types.isPromise(result)) throw new ErrnoError(EIO, `${what} returned a promise, but must be synchronous`);
  if (isFailure(result)) {
    const code = edge.errno || fallbackErrno;
    throw new ErrnoError(code, edge.lastError || `${what} failed with ${errnoName(code)}`);
  }
  edge.errno = errno;
  edge.lastError = lastError;
  return result;
}
