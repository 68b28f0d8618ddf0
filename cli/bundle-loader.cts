// Loading and compiling the stack file by file takes several times as long as a short command. So the build
// also makes one bundle of program.ts, and saves V8's bytecode for it. This is CommonJS, as even starting the
// loader of ES modules shows in the time.
import fs = require('node:fs');
import path = require('node:path');
import vm = require('node:vm');

type Main = (commandLine: string[]) => Promise<void>;
type Body = (module: object, load: NodeJS.Require, filename: string) => void;

const BUNDLE = path.join(__dirname, 'bundle.cjs');
/** Bytecode suits only the Node that made it. Any other compiles the bundle, which is merely slower. */
const CODE_CACHE = path.join(__dirname, `bundle-${process.version}-${process.platform}-${process.arch}.cache`);

function load(): { script: vm.Script; main: Main } {
  const source = `(function (module, require, __filename) {${fs.readFileSync(BUNDLE, 'utf8')}\n})`;
  const cachedData = fs.existsSync(CODE_CACHE) ? fs.readFileSync(CODE_CACHE) : undefined;
  const script = new vm.Script(source, { filename: BUNDLE, cachedData });
  const bundle = { exports: {} as { main: Main } };
  (script.runInThisContext() as Body)(bundle, require, BUNDLE);
  return { script, main: bundle.exports.main };
}

export = { BUNDLE, CODE_CACHE, load };
