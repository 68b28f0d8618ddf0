import { tryEach } from '../terminal/failure.js';
import type { Disk } from './disk.js';
import { DiskSource } from './disk-source.js';
import { flatten, fold, scan } from './tree.js';

const WILDCARD = /\*+|\?|\[[!^]?.[^\]]*\]/su;
const TOKEN = new RegExp(`${WILDCARD.source}|.`, 'gsu');

const literal = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');

function tokenSource(token: string): string {
  if (token.startsWith('*')) return '.*';
  if (token === '?') return '.';
  if (!WILDCARD.test(token)) return literal(token);
  const [, negation, members] = /^\[([!^]?)(.+)\]$/su.exec(token)!;
  const ranges = members.replace(/(.)(?:-(.))?/gsu, (_, from: string, to: string = from) =>
    from > to ? '' : [from, to].map((end) => `\\u{${end.codePointAt(0)!.toString(16)}}`).join('-'),
  );
  // Games have names such as `Title [USA].gdi`, so brackets also stand for themselves.
  return `(?:${literal(token)}|[${negation && '^'}${ranges}])`;
}

/** As in a shell, a leading dot must be spelt out. */
function matcher(pattern: string, ignoresCase: boolean): (name: string) => boolean {
  const spell = ignoresCase ? fold : (text: string): string => text;
  const expression = new RegExp(`^${spell(pattern).replace(TOKEN, tokenSource)}$`, 'su');
  return (name) => (pattern.startsWith('.') || !name.startsWith('.')) && expression.test(spell(name));
}

/** The paths in `directory` that one part of a pattern stands for. A name that exists is never a pattern. */
function expandPart(disk: Disk, directory: string, part: string): string[] {
  const path = `${directory}/${part}`;
  if (disk.kos.fs_stat(path, 0)) return [path];
  if (!WILDCARD.test(part) || !disk.isDirectory(directory || '/')) return [];
  const source = new DiskSource(disk);
  const tree = scan(source, source.describe(directory || '/'), 1);
  const matches = matcher(part, directory === '' || disk.isFat(directory));
  return tree.children.filter(({ name }) => matches(name)).map((entry) => entry.path);
}

/** `**` before a slash: the directory and all directories below it. */
function directoriesFrom(disk: Disk, directory: string): string[] {
  if (!disk.isDirectory(directory || '/')) return [];
  const source = new DiskSource(disk);
  const below = flatten(scan(source, source.describe(directory || '/'))).slice(1);
  return [directory, ...below.filter(({ isDirectory }) => isDirectory).map(({ path }) => path)];
}

function expand(disk: Disk, operand: string, mayMatchNothing: boolean): string[] {
  if (!WILDCARD.test(operand)) return [operand];
  const parts = operand.split('/').filter(Boolean);
  let paths = [''];
  for (const [index, part] of parts.entries()) {
    const isDeep = part === '**' && index < parts.length - 1;
    paths = paths.flatMap((path) => (isDeep ? directoriesFrom(disk, path) : expandPart(disk, path, part)));
  }
  if (operand.endsWith('/')) paths = paths.filter((path) => disk.isDirectory(path));
  if (paths.length > 0) return [...new Set(paths)];
  // A volume that is missing or refused has a better reason to give.
  if (!WILDCARD.test(parts[0])) disk.resolve(parts[0]);
  if (mayMatchNothing) return [];
  throw new Error(`${operand}: no such file or directory, and nothing matches it as a pattern`);
}

/** Replaces each pattern by the paths that match it, and reports those that match nothing. */
export async function expandPatterns(disk: Disk, operands: string[], mayMatchNothing = false): Promise<string[]> {
  const expansions: string[][] = [];
  await tryEach(operands, (operand) => expansions.push(expand(disk, operand, mayMatchNothing)));
  return expansions.flat();
}
