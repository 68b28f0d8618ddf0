import { existsSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isMainThread } from 'node:worker_threads';

type Exports = Record<string, unknown>;
export type UserFunction = (...parameters: unknown[]) => unknown;

/** A `URL`, its text, or a host path; the fragment names an export. */
export function moduleUrl(reference: string | URL): URL {
  if (typeof reference !== 'string') return new URL(reference);
  if (!isAbsolute(reference) && URL.canParse(reference)) return new URL(reference);
  const [, path, fragment = ''] = /^(.*?)(#[\w$]+)?$/s.exec(reference)!;
  return new URL(fragment, pathToFileURL(resolve(path)));
}

export const exportName = (url: URL): string => decodeURIComponent(url.hash.slice(1)) || 'default';
const isTypeScript = (url: URL): boolean => /\.[cm]?ts$/.test(url.pathname);
const RUNNING_FROM_SOURCE = /\.ts$/.test(import.meta.url);

function pickFunction(exports: Exports, url: URL): UserFunction {
  const name = exportName(url);
  // A module compiled to CommonJS has all its exports under `default`.
  const found = [exports[name], (exports.default as Exports | undefined)?.[name]].find(
    (value) => typeof value === 'function',
  );
  if (!found) throw new TypeError(`${fileOf(url)} exports no function named "${name}"`);
  return found as UserFunction;
}

export const fileOf = (url: URL): string => url.href.split('#')[0];
/** By file. Loading one of these again would run its top level again, and split its state in two. */
const loaded = new Map<string, Exports>();
const provided = new Map<string, UserFunction>();
const STILL_RUNNING = 'it is running, or uses top-level await; pass the function itself as the third argument';

/** Spares this thread from loading a module whose function it has already. */
export function provideFunction(url: URL, found: UserFunction): void {
  provided.set(url.href, found);
}

let typeScriptLoader: Promise<void> | undefined;

/** Both halves: outside a `"type": "module"` package, a `.ts` file is CommonJS. */
async function registerTypeScript(): Promise<void> {
  if (!RUNNING_FROM_SOURCE) (await import('tsx/esm/api')).register();
  (await import('tsx/cjs/api')).register();
}

/** The function that `url` names. The TypeScript loader is paid for only when a module needs it. */
export async function importFunction(url: URL): Promise<UserFunction> {
  if (isTypeScript(url)) await (typeScriptLoader ??= registerTypeScript());
  const exports = (await import(fileOf(url))) as Exports;
  loaded.set(fileOf(url), exports);
  return pickFunction(exports, url);
}

/** As `importFunction`, inside a kernel call, which cannot await. So the module must not use top-level await. */
export function requireFunction(url: URL): UserFunction {
  const known = provided.get(url.href);
  if (known) return known;
  if (!loaded.has(fileOf(url))) loaded.set(fileOf(url), requireModule(url));
  return pickFunction(loaded.get(fileOf(url))!, url);
}

function requireModule(url: URL): Exports {
  const require = createRequire(import.meta.url);
  const path = fileURLToPath(url);
  if (isTypeScript(url) || !('require_module' in process.features && process.features.require_module)) {
    if (isEntryPoint(path)) throw new Error(STILL_RUNNING);
    return (require('tsx/cjs/api') as typeof import('tsx/cjs/api')).require(path, import.meta.url) as Exports;
  }
  try {
    return require(path) as Exports;
  } catch (error) {
    const isRunning = /^ERR_REQUIRE_(CYCLE|ASYNC)_MODULE$/.test((error as NodeJS.ErrnoException).code ?? '');
    throw isRunning ? new Error(STILL_RUNNING) : error;
  }
}

function isEntryPoint(path: string): boolean {
  const entry = process.argv[1];
  return isMainThread && existsSync(entry) && realpathSync(entry) === realpathSync(path);
}
