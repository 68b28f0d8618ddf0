import { ErrnoError } from '../edge/errno-error.js';
import { EFAULT, EINVAL, ENAMETOOLONG } from '../edge/errno.js';
import { PATH_MAX } from './constants.js';

const NEEDS_WORK = /^[^/]|\/\/|\/\.|\/$/;
const MOST_BYTES_PER_CHARACTER = 3;

export function checkPathText(path: unknown): asserts path is string {
  if (typeof path !== 'string') throw new ErrnoError(EFAULT, 'a path must be a string');
  if (path.includes('\0')) throw new ErrnoError(EINVAL, 'a path cannot hold a NUL');
  if (path.length * MOST_BYTES_PER_CHARACTER >= PATH_MAX && Buffer.byteLength(path) >= PATH_MAX) {
    throw new ErrnoError(ENAMETOOLONG, `a path may have at most ${PATH_MAX - 1} bytes`);
  }
}

/** Absolute, with no `.`, `..`, doubled or trailing slash. It goes by the text alone, as KOS does. */
export function normalizePath(cwd: string, path: string): string {
  checkPathText(path);
  if (path !== '' && !NEEDS_WORK.test(path)) return path;
  const whole = path.startsWith('/') ? path : `${cwd}/${path}`;
  checkPathText(whole);
  const parts: string[] = [];
  for (const part of whole.split('/')) {
    if (part === '..') parts.pop();
    else if (part !== '' && part !== '.') parts.push(part);
  }
  return `/${parts.join('/')}`;
}

const [UPPER_A, UPPER_Z, CASE_BIT] = [0x41, 0x5a, 0x20];
const foldCase = (code: number): number => (code >= UPPER_A && code <= UPPER_Z ? code | CASE_BIT : code);

/** True if `directory` is whole leading components of `path`. As in KOS, A to Z match a to z. */
export function isWithin(path: string, directory: string): boolean {
  if (path.length !== directory.length && path[directory.length] !== '/') return false;
  for (let i = 0; i < directory.length; i++) {
    if (foldCase(path.charCodeAt(i)) !== foldCase(directory.charCodeAt(i))) return false;
  }
  return true;
}
