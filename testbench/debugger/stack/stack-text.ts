import { isAbsolute, relative } from 'node:path';
import { hex } from '../../../hw/sh4/stop.js';
import type { Scope } from '../dwarf/source-map.js';
import type { Program } from '../program/program.js';
import type { CallStack } from './unwinder.js';

const LONGEST_CYCLE = 16;
const FEWEST_REPEATS = 3;
const Kept = { INNER: 40, OUTER: 10 };
/** What calls these is the same in every program. */
const LAST_SHOWN = 'main';
const FIRST_HIDDEN = 'thd_birth';

/** A file below the working directory is named from there. */
function shortPath(file: string): string {
  const fromHere = isAbsolute(file) ? relative(process.cwd(), file) : file;
  return fromHere.startsWith('..') || process.cwd() === '/' ? file : fromHere;
}

export function scopeText({ name, source }: Scope, pc: number, pathText = shortPath): string {
  const where = source ? `${pathText(source.file)}:${source.line}` : hex(pc);
  return name ? `${name} (${where})` : where;
}

/** Prints a recursion's cycle once. */
function foldRepeats(lines: string[]): string[] {
  const folded: string[] = [];
  for (let at = 0; at < lines.length;) {
    let [cycle, repeats] = [1, 0];
    for (let length = 1; length <= LONGEST_CYCLE && repeats < FEWEST_REPEATS; length++) {
      let end = at + length;
      while (end < lines.length && lines[end] === lines[end - length]) end++;
      [cycle, repeats] = [length, Math.floor((end - at) / length) - 1];
    }
    if (repeats < FEWEST_REPEATS) [cycle, repeats] = [1, 0];
    folded.push(...lines.slice(at, at + cycle));
    if (repeats > 0) folded.push(`(${cycle === 1 ? 'that call' : `those ${cycle} calls`} ${repeats} more times)`);
    at += cycle * (repeats + 1);
  }
  return folded;
}

/** A line for each function, the innermost first. */
export function stackLines(program: Program, { frames, badReturn, isCutShort }: CallStack): string[] {
  const calls = frames.flatMap(({ pc, wasInterrupted }) =>
    program.scopesAt(pc).map((scope, depth) => ({ scope, pc, wasInterrupted: wasInterrupted && depth === 0 })),
  );
  const last = calls.findLastIndex(({ scope }) => scope.name === LAST_SHOWN);
  const shown = calls.filter(
    ({ scope }, index) => index === 0 || ((last < 0 || index <= last) && scope.name !== FIRST_HIDDEN),
  );
  const lines = foldRepeats(
    shown.flatMap(({ scope, pc, wasInterrupted }) => [
      ...(wasInterrupted ? ['(by an interrupt, an exception or a thread switch)'] : []),
      `at ${scopeText(scope, pc)}`,
    ]),
  );
  const surplus = lines.length - Kept.INNER - Kept.OUTER;
  if (surplus > 1) lines.splice(Kept.INNER, surplus, `(${surplus} more lines)`);
  if (badReturn !== undefined && last < 0) {
    lines.push(`(its return address reads ${hex(badReturn)}, which follows no call: the stack may be overwritten)`);
  }
  return isCutShort ? [...lines, '(and more)'] : lines;
}
