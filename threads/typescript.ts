// Loads programs that Node cannot load by itself. jiti is plain JavaScript with no install script, needs no loader
// hooks (which cost a worker of their own in each thread), and keeps line numbers.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { isMainThread } from 'node:worker_threads';
import type { Jiti, TransformOptions } from 'jiti';
import { findCompiled, keepCompiled } from './compiled-programs.js';
import { findPlainProgram, runPlainProgram, type Exports } from './plain-programs.js';
import { isError } from './realm.js';

export type { Exports };

export const isTypeScript = (path: string): boolean => /\.[cm]?ts$/.test(path);
export const CAN_REQUIRE_MODULES = 'require_module' in process.features && process.features.require_module === true;

const PACKAGE = 'dreamdisk';
/** A program gets the copy of this package that runs it, wherever the program lies. */
function thisPackage(): unknown {
  const entry = fileURLToPath(new URL('../index.cjs', import.meta.url));
  const require = createRequire(import.meta.url);
  // In a user's bundle there is only the installed copy.
  return require(
    existsSync(entry) ? entry : require.resolve(`${PACKAGE}/package.json`).replace(/package\.json$/, 'dist/index.cjs'),
  );
}

const VIRTUAL_MODULES = Object.defineProperty({}, PACKAGE, { get: thisPackage, enumerable: true });

/** A host that is TypeScript itself has a loader, and may share modules with the program through it. */
const hostHasLoader = (): boolean => isMainThread && isTypeScript(process.argv[1] ?? '');

function loaderFor(path: string): Jiti {
  const { createJiti } = createRequire(import.meta.url)('jiti') as typeof import('jiti');
  const compile = (options: TransformOptions): string => {
    const source = { path: options.filename ?? '', text: options.source, isAsync: Boolean(options.async) };
    const kept = findCompiled(source);
    const code = kept ?? createJiti(path, { fsCache: false }).transform(options);
    // jiti reports a syntax error through code that holds this name.
    if (kept === undefined && !code.includes('__JITI_ERROR__')) keepCompiled(source, code);
    return code;
  };
  return createJiti(path, {
    fsCache: false,
    tsconfigPaths: true,
    virtualModules: VIRTUAL_MODULES,
    tryNative: hostHasLoader(),
    // jiti's interop at run time freezes an exported `let` at its first value; the compiled-in kind does not.
    interopDefault: false,
    transform: (options) => ({ code: compile(options) }),
  });
}

/** jiti puts the place of a syntax error on a line of its own. */
function throwOnOneLine(error: unknown): never {
  if (isError(error) && error.message.startsWith('ParseError: '))
    error.message = error.message.replace(/\s*\n\s*/g, ' at ');
  throw error;
}

export async function importTypeScript(url: URL, path: string): Promise<Exports> {
  const plain = !hostHasLoader() && existsSync(path) && findPlainProgram(path, PACKAGE);
  if (plain) return runPlainProgram(plain, (id) => (id === PACKAGE ? thisPackage() : import(id)));
  return loaderFor(path).import<Exports>(url.href).catch(throwOnOneLine);
}

/** Also for an ES module, where Node cannot `require` one. */
export function requireCompiled(url: URL, path: string): Exports {
  return loaderFor(path)(url.href) as Exports;
}
