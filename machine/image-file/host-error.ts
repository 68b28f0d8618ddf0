import { getSystemErrorMap } from 'node:util';
import { messageOf } from '../../kos/edge/errno-error.js';

/** An error that says what failed and why, without the system call and paths that Node adds. Keeps the `code`. */
export function hostError(what: string, cause: unknown): Error {
  const { errno, code } = cause as NodeJS.ErrnoException;
  const reason = getSystemErrorMap().get(errno ?? 0)?.[1] ?? messageOf(cause);
  return Object.assign(new Error(`${what}: ${reason}`, { cause }), code && { code });
}
