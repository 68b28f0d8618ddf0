import type { Problem, ProblemKind } from './driver.js';

const HARMLESS: ProblemKind[] = [
  'lost-blocks',
  'long-chain',
  'stale-counter',
  'stale-copy',
  'dirty-flag',
  'orphan-name',
  'interrupted-rename',
];
const MUCH_BYTES = 1 << 20;
const FEW_FILES = 2;
const LONGEST_PATH = 4096;

/** Renames can nest directories deeper than any path reaches. The middle of such a path is left out. */
export function pathIn(parent: string, name: string): string {
  const kept = LONGEST_PATH / 4;
  return `${parent.length > LONGEST_PATH ? `${parent.slice(0, kept)}...${parent.slice(-kept)}` : parent}/${name}`;
}

/** `path` is '' for the root. */
export function makeProblem(kind: ProblemKind, message: string, path?: string): Problem {
  const problem = { kind, message, harmless: HARMLESS.includes(kind), repaired: false };
  return path === undefined ? problem : { ...problem, path: path || '/' };
}

/** What a repair would take from the files that have a name. */
export interface Toll {
  bytes: number;
  /** Files and directories that it would cut or drop, and those that it would leave whole. */
  broken: number;
  whole: number;
}

/** The last finding of a repair that wrote nothing. `forced` says what would happen under `force`. */
export function stopRepair(why: string, forced: string): Problem {
  return makeProblem('repair-stopped', `nothing was written: ${why}; a forced repair ${forced}`);
}

/** Why the toll is too high to pay unasked, if it is. Damage that wide often has one cause, which a repair would bury. */
export function excessOf({ bytes, broken, whole }: Toll): string | undefined {
  const isMuch = bytes >= MUCH_BYTES || (broken > FEW_FILES && broken > whole);
  if (!isMuch) return undefined;
  if (broken === 0) return `the repair would leave ${bytes} bytes without a file`;
  return `the repair would cut or drop ${broken} of ${broken + whole} files and directories, by up to ${bytes} bytes`;
}
