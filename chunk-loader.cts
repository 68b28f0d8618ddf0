// Loading and compiling the stack file by file takes several times as long as a short command, and every worker would
// do it again. So the build joins it into a few chunks, and saves V8's bytecode for each, which Node cannot do for an
// ES module. This is CommonJS, as even starting the loader of those shows in the time.
import fs = require('node:fs');
import path = require('node:path');
import url = require('node:url');
import vm = require('node:vm');

/** What build/chunks.mjs wraps a chunk in. It returns the chunk's exports. */
type Chunk = (load: (id: string) => unknown, distUrl: string, hostImport: (id: string) => Promise<unknown>) => unknown;

const FOLDER = path.join(__dirname, 'bundle');
const DIST_URL = url.pathToFileURL(__dirname + path.sep).href;
/** Bytecode suits only the Node that made it. Any other compiles the chunks, which is merely slower. */
const CACHE_SUFFIX = `.${process.version}-${process.platform}-${process.arch}.cache`;
/** A test runner may give each file a realm of its own, and our errors and arrays must be of that realm. */
const IS_OTHER_REALM = vm.runInThisContext('Object') !== Object;

const loadFromHost: (id: string) => unknown = require;
const importFromHost = (id: string): Promise<unknown> => import(id);
const loaded = new Map<string, unknown>();
const scripts = new Map<string, vm.Script>();

function compile(id: string): Chunk {
  const file = path.join(FOLDER, id);
  const source = fs.readFileSync(file, 'latin1');
  // A code cache brings its own name for stack traces, so that cannot be the path.
  const filename = `dreamdisk:${path.basename(id)}`;
  if (IS_OTHER_REALM) return (0, eval)(`${source}//# sourceURL=${filename}`) as Chunk;
  const cachedData = fs.existsSync(file + CACHE_SUFFIX) ? fs.readFileSync(file + CACHE_SUFFIX) : undefined;
  const script = new vm.Script(source, { filename, cachedData });
  scripts.set(file, script);
  return script.runInThisContext() as Chunk;
}

/** The exports of a chunk, as in `./index.cjs`, or of one of Node's modules. */
function load(id: string): unknown {
  if (!id.startsWith('./')) return loadFromHost(id);
  if (!loaded.has(id)) loaded.set(id, compile(id)(load, DIST_URL, importFromHost));
  return loaded.get(id);
}

/** For the build: keeps what this thread has compiled so far. */
function saveCodeCaches(): void {
  for (const [file, script] of scripts) fs.writeFileSync(file + CACHE_SUFFIX, script.createCachedData());
}

export = { load, saveCodeCaches };
