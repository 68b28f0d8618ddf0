// Runs a TypeScript program without loading jiti, which would cost each worker more than all of our own code does.
// That takes a plain program: all its files are compiled already, and statically import only Node, this package and each other.
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire, isBuiltin, Module } from 'node:module';
import { dirname, resolve } from 'node:path';
import { runInThisContext } from 'node:vm';
import { findCompiled } from './compiled-programs.js';

export type Exports = Record<string, unknown>;

/** By specifier: the path of another file of the program, or undefined for one that `importOther` gives. */
type Imports = Map<string, string | undefined>;
export type PlainProgram = Map<string, { code: string; imports: Imports }>;
type Body = (...wrapperArguments: unknown[]) => Promise<void>;

const STATIC_IMPORT = /\bawait jitiImport\("([^"\\]*)"\)/g;
/** What is left of jiti's wrapper once those imports are taken out. `module` only as a name in use, not in a comment. */
const OTHER_USE = /\bjiti[A-Z]|\b(require|eval)\b|\bmodule\s*[.[]|\b__(file|dir)name\b|\bimport\s*[.(]|^#!/;
const RELATIVE_SCRIPT = /^\.\.?\/[^?#%]*\.m?[jt]s$/;

/** Where jiti keeps modules too, so that neither runs one that the other has run. */
const { cache } = createRequire(process.execPath);

function sourceOf(specifier: string, importer: string): string | undefined {
  if (!RELATIVE_SCRIPT.test(specifier)) return undefined;
  const named = resolve(dirname(importer), specifier);
  const path = named.replace(/js$/, 'ts');
  return existsSync(path) && (path === named || !existsSync(named)) ? path : undefined;
}

/** Undefined unless the program is plain. Nothing is run yet. */
export function findPlainProgram(entry: string, packageName: string): PlainProgram | undefined {
  // jiti names its modules with other slashes there.
  if (process.platform === 'win32') return undefined;
  const program: PlainProgram = new Map();
  const paths = new Set([entry]);
  for (const path of paths) {
    // jiti follows some links and not others.
    if (realpathSync(path) !== path) return undefined;
    const code = findCompiled({ path, text: readFileSync(path, 'utf8'), isAsync: true });
    if (code === undefined || OTHER_USE.test(code.replace(STATIC_IMPORT, ''))) return undefined;
    const imports: Imports = new Map();
    for (const [, specifier] of code.matchAll(STATIC_IMPORT)) {
      const source = sourceOf(specifier, path);
      if (source) paths.add(source);
      else if (specifier !== packageName && !isBuiltin(specifier)) return undefined;
      imports.set(specifier, source);
    }
    program.set(path, { code, imports });
  }
  return program;
}

export function runPlainProgram(program: PlainProgram, importOther: (id: string) => unknown): Promise<Exports> {
  /** In a circle of imports, a module that has begun gives what it has so far. */
  const begun = new Map<string, Module>();

  async function run(path: string): Promise<Exports> {
    const known = begun.get(path) ?? (cache[path]?.loaded ? cache[path] : undefined);
    if (known) return known.exports as Exports;
    const { code, imports } = program.get(path)!;
    const module = Object.assign(new Module(path), { filename: path });
    begun.set(path, module);
    // As long as jiti's wrapper, so that an error on the first line has the same column.
    const wrapper = '(async function (exports, require, module, __filename, __dirname, jitiImport, jitiESMResolve) { ';
    const body = runInThisContext(`${wrapper}${code}\n});`, { filename: path, displayErrors: false }) as Body;
    const importOne = (id: string): Promise<unknown> =>
      imports.get(id) ? run(imports.get(id)!) : Promise.resolve(importOther(id));
    await body(module.exports, undefined, module, path, dirname(path), importOne);
    module.loaded = true;
    cache[path] = module;
    return module.exports as Exports;
  }

  return run(program.keys().next().value!);
}
