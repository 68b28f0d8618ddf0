// Loading and compiling the stack file by file takes several times as long as a short command. So the build
// also makes bundles of program.ts, and saves V8's bytecode for them. This is CommonJS, as even starting the
// loader of ES modules shows in the time.
import fs = require('node:fs');
import path = require('node:path');
import url = require('node:url');
import vm = require('node:vm');

/** `files` runs no program, and so is smaller. `console` also runs binaries. */
type Kind = 'files' | 'console';
type Main = (commandLine: string[]) => Promise<void>;
type Body = (module: object, load: NodeJS.Require, distUrl: string) => void;

function filesOf(kind: Kind): { bundle: string; codeCache: string } {
  const stem = path.join(__dirname, `bundle-${kind}`);
  // Bytecode suits only the Node that made it. Any other compiles the bundle, which is merely slower.
  return { bundle: `${stem}.cjs`, codeCache: `${stem}-${process.version}-${process.platform}-${process.arch}.cache` };
}

function load(kind: Kind): { script: vm.Script; main: Main } {
  const { bundle, codeCache } = filesOf(kind);
  const source = `(function (module, require, distUrl) {${fs.readFileSync(bundle, 'utf8')}\n})`;
  const cachedData = fs.existsSync(codeCache) ? fs.readFileSync(codeCache) : undefined;
  const script = new vm.Script(source, { filename: bundle, cachedData });
  const loaded = { exports: {} as { main: Main } };
  (script.runInThisContext() as Body)(loaded, require, url.pathToFileURL(path.dirname(__dirname) + path.sep).href);
  return { script, main: loaded.exports.main };
}

export = { filesOf, load };
