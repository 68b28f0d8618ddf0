// Loads programs that Node cannot load by itself. jiti is plain JavaScript with no install script, needs no loader
// hooks (which cost a worker of their own in each thread), keeps line numbers, and starts its compiler only for a
// file that is not in its cache.
import { lstatSync, mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import type { Jiti } from 'jiti';
import { isError } from './realm.js';

export type Exports = Record<string, unknown>;

export const isTypeScript = (path: string): boolean => /\.[cm]?ts$/.test(path);
export const CAN_REQUIRE_MODULES = 'require_module' in process.features && process.features.require_module === true;

/** Not a literal in the imports below, which would be a circle. */
const PACKAGE = 'dreamdisk';
/** A program gets the copy of this package that runs it, wherever the program lies. */
const virtualModules: Exports = {};

/** Cached code is run, so the folder must be one that nobody else can write. */
function cacheFolder(): string | false {
  const user = process.getuid?.();
  const folder = join(tmpdir(), `dreamdisk-programs-${user ?? 'user'}`);
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const stat = lstatSync(folder);
    return stat.isDirectory() && (user === undefined || (stat.uid === user && !(stat.mode & 0o022))) && folder;
  } catch {
    return false;
  }
}

function loaderFor(path: string): Jiti {
  const { createJiti } = createRequire(import.meta.url)('jiti') as typeof import('jiti');
  return createJiti(path, {
    fsCache: cacheFolder(),
    tsconfigPaths: true,
    virtualModules,
    // A host that is TypeScript itself has a loader, and may share modules with the program through it.
    tryNative: isMainThread && isTypeScript(process.argv[1] ?? ''),
    // jiti's interop at run time freezes an exported `let` at its first value; the compiled-in kind does not.
    interopDefault: false,
    transform: (options) => ({ code: createJiti(path, { fsCache: false }).transform(options) }),
  });
}

/** jiti puts the place of a syntax error on a line of its own. */
function throwOnOneLine(error: unknown): never {
  if (isError(error) && error.message.startsWith('ParseError: '))
    error.message = error.message.replace(/\s*\n\s*/g, ' at ');
  throw error;
}

export async function importTypeScript(url: URL, path: string): Promise<Exports> {
  virtualModules[PACKAGE] ??= await import(PACKAGE);
  return loaderFor(path).import<Exports>(url.href).catch(throwOnOneLine);
}

/** Also for an ES module, where Node cannot `require` one. */
export function requireCompiled(url: URL, path: string): Exports {
  if (CAN_REQUIRE_MODULES) virtualModules[PACKAGE] ??= createRequire(import.meta.url)(PACKAGE);
  return loaderFor(path)(url.href) as Exports;
}
