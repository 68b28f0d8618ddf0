import { createRequire } from 'node:module';
import { Command, CommanderError, Option } from 'commander';
import { codePage, type CommandDefinition } from './commands/definition.js';
import { CAT, DU, GET, LS, MKDIR, MV, PUT, RM } from './commands/file-definitions.js';
import { FSCK } from './commands/fsck-definition.js';
import { CREATE, DEMO, INFO } from './commands/image-definitions.js';
import { RUN } from './commands/run-definition.js';
import { DEFRAG, LABEL, SYNC, VERIFY } from './commands/upkeep-definitions.js';
import { ExitCode, reportFailure } from './terminal/failure.js';
import { print, printError } from './terminal/output.js';
import { printable } from './terminal/text.js';

const require = createRequire(import.meta.url);

/** Imports a command only when it is run. It gets the arguments, then the options, and may set `process.exitCode`. */
type Load = () => Promise<{ default: (...parameters: never[]) => Promise<void> }>;

const COMMANDS: [CommandDefinition, Load][] = [
  [DEMO, () => import('./commands/demo.js')],
  [CREATE, () => import('./commands/create.js')],
  [INFO, () => import('./commands/info.js')],
  [LS, () => import('./commands/ls.js')],
  [DU, () => import('./commands/du.js')],
  [CAT, () => import('./commands/cat.js')],
  [PUT, () => import('./commands/put.js')],
  [GET, () => import('./commands/get.js')],
  [MKDIR, () => import('./commands/mkdir.js')],
  [RM, () => import('./commands/rm.js')],
  [MV, () => import('./commands/mv.js')],
  [SYNC, () => import('./commands/sync.js')],
  [VERIFY, () => import('./commands/verify.js')],
  [DEFRAG, () => import('./commands/defrag.js')],
  [LABEL, () => import('./commands/label.js')],
  [FSCK, () => import('./commands/fsck.js')],
  [RUN, () => import('./commands/run.js')],
];

const OVERVIEW =
  'Volumes appear as /hd0, /hd1, ... by partition slot, and a disc image at /cd.\nExit status: 0 success, 1 failure, 2 wrong usage.';

function helpFooter(notes: string | undefined, examples: string[]): string {
  const lines = examples.map((example) => `  dreamdisk ${example}`);
  return [...(notes ? ['', notes] : []), '', 'Examples:', ...lines].join('\n');
}

function buildProgram(): Command {
  const { version, description } = require('dreamdisk/package.json') as { version: string; description: string };
  const program = new Command('dreamdisk')
    .description(description)
    .version(version)
    .exitOverride()
    .showHelpAfterError('(add --help for the usage)')
    .configureOutput({
      writeOut: print,
      writeErr: printError,
      outputError: (text, write) => write(text.replace(/^error/, 'dreamdisk').replace(/.+/g, printable)),
    });
  const firstExamples = COMMANDS.slice(0, 4).map(([{ examples }]) => examples[0]);
  program.addHelpText('after', helpFooter(OVERVIEW, firstExamples));

  for (const [definition, load] of COMMANDS) {
    const command = program.command(definition.usage).description(definition.summary);
    for (const [flags, text, parse] of definition.options ?? []) {
      if (parse) command.option(flags, text, (value, previous) => parse(value, previous as never));
      else command.option(flags, text);
    }
    for (const flag of definition.habits ?? []) command.addOption(new Option(flag).hideHelp());
    if (definition.readsNames) {
      command.option('--code-page <number>', 'OEM code page of 8.3 names and labels (default: 437)', codePage);
    }
    command.addHelpText('after', helpFooter(definition.notes, definition.examples));
    command.action(async (...parameters: unknown[]) => (await load()).default(...(parameters as never[])));
  }
  return program;
}

export async function main(commandLine: string[]): Promise<void> {
  try {
    await buildProgram().parseAsync(commandLine, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) return reportFailure(error);
    // Commander has printed the message already. It ends `--help` and `--version` this way too.
    process.exitCode = error.exitCode === 0 ? ExitCode.SUCCESS : ExitCode.USAGE;
  }
}
