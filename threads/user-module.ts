import { createRequire } from 'node:module';
import { isAbsolute, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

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
  if (!found) throw new TypeError(`${url.href.split('#')[0]} exports no function named "${name}"`);
  return found as UserFunction;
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
  return pickFunction((await import(url.href.split('#')[0])) as Exports, url);
}

/** As `importFunction`, inside a kernel call, which cannot await. So the module must not use top-level await. */
export function requireFunction(url: URL): UserFunction {
  const require = createRequire(import.meta.url);
  const path = fileURLToPath(url);
  const nodeCanLoadIt = !isTypeScript(url) && 'require_module' in process.features && process.features.require_module;
  const exports: unknown = nodeCanLoadIt
    ? require(path)
    : (require('tsx/cjs/api') as typeof import('tsx/cjs/api')).require(path, import.meta.url);
  return pickFunction(exports as Exports, url);
}
