import { createRequire } from 'node:module';
import type * as Commander from 'commander';
import { ExitCode } from './failure.js';
import { print, printError } from './output.js';
import { printable } from './text.js';

const require = createRequire(import.meta.url);
// Commander is CommonJS, which loads faster this way than through `import`.
const { Command, CommanderError, InvalidArgumentError } = require('commander') as typeof Commander;

interface CommandDefinition {
  /** The name and the arguments, in commander's notation. */
  usage: string;
  summary: string;
  options?: [flags: string, description: string, parse?: (value: string, previous: never) => unknown][];
  /** It takes `--code-page`, as it deals in FAT's names. */
  readsNames?: boolean;
  notes?: string;
  examples: string[];
  /** Imports the command only when it is run. It gets the arguments, then the options. */
  load(): Promise<{ default: (...parameters: never[]) => Promise<void> }>;
}

const collect = (value: string, previous: string[] = []): string[] => [...previous, value];

function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

const COMMANDS: CommandDefinition[] = [
  {
    usage: 'demo [image]',
    summary: 'run four threads over FAT32 and Cruz, in memory or on a new image',
    options: [['-f, --force', 'replace the image if it exists']],
    examples: ['demo', 'demo demo.img'],
    load: () => import('./commands/demo.js'),
  },
  {
    usage: 'create <image>',
    summary: 'make a sparse image with formatted partitions',
    options: [
      ['-p, --partition <spec>', 'TYPE:SIZE[,label=NAME][,from=FOLDER]; once for each partition', collect],
      ['--unpartitioned', 'make the one volume the whole image, with no partition table'],
      ['-f, --force', 'replace the image if it exists'],
    ],
    notes:
      'TYPE is fat12, fat16, fat32, fat (chosen by size) or cruz. SIZE is in bytes, or K, M, G or T (powers of 1024).\n' +
      'With SOURCE_DATE_EPOCH set, the same input gives the same bytes.',
    examples: [
      'create hdd.img --partition fat32:256M --partition cruz:64M',
      'create card.img --partition fat32:2G,label=GAMES,from=./games',
      'create floppy.img --unpartitioned --partition fat12:1440K',
    ],
    load: () => import('./commands/create.js'),
  },
  {
    usage: 'info <image>',
    summary: 'show the partitions and what is on each',
    options: [['--json', 'print JSON']],
    examples: ['info hdd.img'],
    readsNames: true,
    load: () => import('./commands/info.js'),
  },
  {
    usage: 'ls <image> [path]',
    summary: 'list a directory, or the volumes',
    options: [
      ['-l, --long', 'show kind, size and time of change'],
      ['-R, --recursive', 'list everything below, as full paths'],
      ['--json', 'print JSON'],
    ],
    examples: ['ls hdd.img', 'ls hdd.img /hd0/saves -l', 'ls hdd.img -R --json'],
    readsNames: true,
    load: () => import('./commands/ls.js'),
  },
  {
    usage: 'cat <image> <path...>',
    summary: 'write files to standard output',
    examples: ['cat hdd.img /hd0/readme.txt'],
    readsNames: true,
    load: () => import('./commands/cat.js'),
  },
  {
    usage: 'put <image> <host...>',
    summary: 'copy host files and folders into a directory of the image, named last',
    notes: 'A file is replaced only once its new content is whole. FOLDER/. copies what is in the folder.',
    examples: ['put hdd.img save.bin music /hd0', 'put hdd.img build/. /hd0/game'],
    readsNames: true,
    load: () => import('./commands/put.js'),
  },
  {
    usage: 'get <image> <path...>',
    summary: 'copy files and directories into a host folder, named last',
    notes: 'The folder is made if it is missing. DIRECTORY/. copies what is in the directory.',
    examples: ['get hdd.img /hd0/saves backup', 'get hdd.img /hd1/. .'],
    readsNames: true,
    load: () => import('./commands/get.js'),
  },
  {
    usage: 'mkdir <image> <path...>',
    summary: 'make directories',
    options: [['-p, --parents', 'make missing parents too, and accept a directory that exists']],
    examples: ['mkdir hdd.img /hd0/saves', 'mkdir hdd.img -p /hd0/game/data/maps'],
    readsNames: true,
    load: () => import('./commands/mkdir.js'),
  },
  {
    usage: 'rm <image> <path...>',
    summary: 'remove files',
    options: [['-r, --recursive', 'remove directories and all that is in them']],
    examples: ['rm hdd.img /hd0/old.bin', 'rm hdd.img -r /hd0/saves'],
    readsNames: true,
    load: () => import('./commands/rm.js'),
  },
  {
    usage: 'mv <image> <path...>',
    summary: 'rename a file or directory, or move several into the directory named last',
    examples: ['mv hdd.img /hd0/a.txt /hd0/b.txt', 'mv hdd.img /hd0/a.txt /hd0/music /hd1'],
    readsNames: true,
    load: () => import('./commands/mv.js'),
  },
  {
    usage: 'fsck <image>',
    summary: 'check every FAT and Cruz volume',
    options: [
      ['--repair', 'mend what is found; without this the image is only read'],
      ['--json', 'print JSON'],
    ],
    notes: 'Exits with 0 if nothing is left to mend, else with 1.',
    examples: ['fsck hdd.img', 'fsck hdd.img --repair'],
    load: () => import('./commands/fsck.js'),
  },
];

const OVERVIEW =
  'Volumes appear as /hd0, /hd1, ... by partition slot. Exit status: 0 success, 1 failure, 2 wrong usage.';

function helpFooter(notes: string | undefined, examples: string[]): string {
  const lines = examples.map((example) => `  dreamdisk ${example}`);
  return [...(notes ? ['', notes] : []), '', 'Examples:', ...lines].join('\n');
}

function buildProgram(): Commander.Command {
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
  const firstExamples = COMMANDS.slice(0, 4).map(({ examples }) => examples[0]);
  program.addHelpText('after', helpFooter(OVERVIEW, firstExamples));

  for (const definition of COMMANDS) {
    const command = program.command(definition.usage).description(definition.summary);
    for (const [flags, text, parse] of definition.options ?? []) {
      if (parse) command.option(flags, text, (value, previous) => parse(value, previous as never));
      else command.option(flags, text);
    }
    if (definition.readsNames) {
      command.option('--code-page <number>', 'OEM code page of 8.3 names and labels (default: 437)', wholeNumber);
    }
    command.addHelpText('after', helpFooter(definition.notes, definition.examples));
    command.action(async (...parameters: unknown[]) => (await definition.load()).default(...(parameters as never[])));
  }
  return program;
}

export async function runProgram(commandLine: string[]): Promise<void> {
  try {
    await buildProgram().parseAsync(commandLine, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    // Commander has printed the message already. It ends `--help` and `--version` this way too.
    process.exitCode = error.exitCode === 0 ? ExitCode.SUCCESS : ExitCode.USAGE;
  }
}
