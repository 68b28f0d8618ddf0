import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isMainThread } from 'node:worker_threads';
import { CAN_REQUIRE_MODULES, importTypeScript, isTypeScript, requireCompiled, type Exports } from './typescript.js';

export type UserFunction = (...parameters: unknown[]) => unknown;

/** A `URL`, its text, or a host path; the fragment names an export. */
export function moduleUrl(reference: string | URL): URL {
  if (typeof reference !== 'string') return new URL(reference.href);
  if (!isAbsolute(reference) && URL.canParse(reference)) return new URL(reference);
  const [, path, fragment = ''] = /^(.*?)(#[\w$]+)?$/s.exec(reference)!;
  return new URL(fragment, pathToFileURL(resolve(path)));
}

export const exportName = (url: URL): string => decodeURIComponent(url.hash.slice(1)) || 'default';

function pickFunction(exports: Exports, url: URL): UserFunction {
  const name = exportName(url);
  // A module compiled to CommonJS has all its exports under `default`.
  const found = [exports[name], (exports.default as Exports | undefined)?.[name]].find(
    (value) => typeof value === 'function',
  );
  if (!found) throw new TypeError(`${fileOf(url)} exports no function named "${name}"`);
  return found as UserFunction;
}

export const fileOf = ({ href }: URL): string => (href.includes('#') ? href.slice(0, href.indexOf('#')) : href);
/** By file. Loading one of these again would run its top level again, and split its state in two. */
const loaded = new Map<string, Exports>();
const provided = new Map<string, UserFunction>();
const STILL_RUNNING = 'it is running, or uses top-level await; pass the function itself as the third argument';

/** Spares this thread from loading a module whose function it has already. */
export function provideFunction(url: URL, found: UserFunction): void {
  provided.set(url.href, found);
}

/** A compiler's word on such a file is about its first byte, and hides the cause. */
function blameEncoding(path: string, error: unknown): unknown {
  const start = existsSync(path) ? readFileSync(path).subarray(0, 2) : [];
  if (![...start].some((byte) => byte === 0 || byte === 0xff)) return error;
  return new SyntaxError(`${path} is UTF-16 text; save it as UTF-8`, { cause: error });
}

async function importModule(url: URL): Promise<Exports> {
  if (url.protocol !== 'file:') return (await import(url.href)) as Exports;
  const path = fileURLToPath(url);
  try {
    return isTypeScript(path) ? await importTypeScript(url, path) : ((await import(url.href)) as Exports);
  } catch (error) {
    throw blameEncoding(path, error);
  }
}

/** The function that `url` names. */
export async function importFunction(url: URL): Promise<UserFunction> {
  const file = fileOf(url);
  if (!loaded.has(file)) loaded.set(file, await importModule(new URL(file)));
  return pickFunction(loaded.get(file)!, url);
}

/** As `importFunction`, inside a kernel call, which cannot await. So the module must not use top-level await. */
export function requireFunction(url: URL): UserFunction {
  const known = provided.get(url.href);
  if (known) return known;
  if (!loaded.has(fileOf(url))) loaded.set(fileOf(url), requireModule(new URL(fileOf(url))));
  return pickFunction(loaded.get(fileOf(url))!, url);
}

function requireModule(url: URL): Exports {
  const require = createRequire(import.meta.url);
  const path = fileURLToPath(url);
  if (isTypeScript(path) || !CAN_REQUIRE_MODULES) {
    if (isEntryPoint(path)) throw new Error(STILL_RUNNING);
    return requireCompiled(url, path);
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
