// Keeps what jiti compiles in a private folder, from one process to the next.
import { lstatSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { threadId } from 'node:worker_threads';

/** package.json allows no other. Its compiled code is tied to the wrapper that runs it, which `plain-programs.ts` repeats. */
const COMPILER = 'jiti-2.7';
const LONGEST_NAME = 64;

/** All that decides what the compiler makes. `isAsync` is for an `import`, as against a `require`. */
export interface ProgramSource {
  path: string;
  text: string;
  isAsync: boolean;
}

/** Cached code is run, so the folder must be one that nobody else can write. */
function cacheFolder(): string | undefined {
  const user = process.getuid?.();
  const folder = join(tmpdir(), `dreamdisk-programs-${user ?? 'user'}`);
  if (!lstatSync(folder, { throwIfNoEntry: false })) mkdirSync(folder, { recursive: true, mode: 0o700 });
  const stat = lstatSync(folder);
  return stat.isDirectory() && (user === undefined || (stat.uid === user && !(stat.mode & 0o022))) ? folder : undefined;
}

/** Two sources may share a file, since it says whose code it holds. */
function fileFor({ path, isAsync }: ProgramSource): string | undefined {
  let hash = Number(isAsync);
  for (let at = 0; at < path.length; at++) hash = (Math.imul(hash, 31) + path.charCodeAt(at)) >>> 0;
  const folder = cacheFolder();
  return folder && join(folder, `${basename(path).slice(0, LONGEST_NAME)}.${hash}.${COMPILER}.json`);
}

/** Undefined if it was never kept, has changed since, or cannot be read. */
export function findCompiled(source: ProgramSource): string | undefined {
  try {
    const kept = JSON.parse(readFileSync(fileFor(source)!, 'utf8')) as ProgramSource & { code: string };
    const isSame = kept.path === source.path && kept.isAsync === source.isAsync && kept.text === source.text;
    return isSame ? kept.code : undefined;
  } catch {
    return undefined;
  }
}

/** A folder that cannot be written only costs time. */
export function keepCompiled(source: ProgramSource, code: string): void {
  try {
    const file = fileFor(source);
    if (!file) return;
    const draft = `${file}.${process.pid}.${threadId}`;
    try {
      writeFileSync(draft, JSON.stringify({ ...source, code }));
      renameSync(draft, file);
    } finally {
      rmSync(draft, { force: true });
    }
  } catch {
    return;
  }
}
