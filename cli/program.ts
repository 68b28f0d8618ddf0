import { createRequire } from 'node:module';
import type * as Commander from 'commander';
import { ExitCode, reportFailure } from './terminal/failure.js';
import { print, printError } from './terminal/output.js';
import { printable } from './terminal/text.js';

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
  {
    usage: 'run <program>',
    summary: 'run a .js or .ts module or an SH-4 ELF; search it for races and for what a power cut destroys',
    options: [
      ['--disk <image>', 'the disk; its volumes are mounted before a module starts'],
      ['--drive <kind>', 'lba48 (default), lba28, chs or cf'],
      ['--read-only', 'the drive refuses every write'],
      ['--discard', 'run on an overlay, and leave the image as it is'],
      [
        '--seed <number>',
        'run one thread at a time, in a repeatable order; with --explore, the first seed',
        wholeNumber,
      ],
      ['--explore <count>', 'try this many seeds, each on an overlay', wholeNumber],
      ['--policy <name>', 'how a seed picks threads: mixed (default), random or pct'],
      ['--step-limit <steps>', 'fail a seeded run that takes more (default: 1000000)', wholeNumber],
      ['--power-cuts', 'cut the power at every write, on an overlay; remount, check and call recovered()'],
      ['--cut <write:variant>', 'try only this cut, as a failure names it'],
      ['--max-cuts <writes>', 'cut a run with more writes at a sample of them (default: 1000)', wholeNumber],
      ['--fault <fault>', 'give the drive a fault; once for each', collect],
      ['--strict', 'fail on any violation of the bus protocol'],
      ['--no-check', 'do not check the volumes after a seeded run'],
      ['--trace <file>', 'write a timeline: .html for a browser, .json for Perfetto'],
      ['--save-image <file>', 'on failure, save the disk to this new file'],
      ['--time-limit <seconds>', 'console time after which an ELF is stopped (default: 10)'],
    ],
    notes:
      'A module exports (kos) => exit code or nothing as its default, and that is the exit status of a single run.\n' +
      'FAULT is unreadable:LBA[:COUNT], writeError:LBA[:COUNT], stuckBusy[:AFTER], dmaError[:AFTER] or dmaOverrun[:AFTER].',
    examples: [
      'run game.ts --disk hdd.img',
      'run game.ts --disk hdd.img --explore 200 --trace race.html',
      'run save.ts --disk hdd.img --power-cuts',
      'run driver.elf --disk hdd.img --strict --fault unreadable:2048',
    ],
    readsNames: true,
    load: () => import('./commands/run.js'),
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

export async function main(commandLine: string[]): Promise<void> {
  try {
    await buildProgram().parseAsync(commandLine, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) return reportFailure(error);
    // Commander has printed the message already. It ends `--help` and `--version` this way too.
    process.exitCode = error.exitCode === 0 ? ExitCode.SUCCESS : ExitCode.USAGE;
  }
}
