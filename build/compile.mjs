// Compiles the source to dist/, file by file, with declarations.
import ts from 'typescript';
import { inlinePass } from './inline.mjs';

export function compile() {
  // Checking the types takes as long again, and `npm run typecheck` does it.
  const { fileNames, options } = ts.getParsedCommandLineOfConfigFile('tsconfig.json', { noCheck: true }, ts.sys);
  const program = ts.createProgram(fileNames, options);
  const emitted = program.emit(undefined, undefined, undefined, false, { before: [inlinePass(program)] });
  const problems = [...program.getSyntacticDiagnostics(), ...emitted.diagnostics];
  if (problems.length > 0) throw new Error(ts.formatDiagnostics(problems, ts.createCompilerHost(options)));
}
