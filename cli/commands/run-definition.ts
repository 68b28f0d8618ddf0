import { collect, type CommandDefinition, wholeNumber } from './definition.js';

export const RUN: CommandDefinition = {
  usage: 'run <program>',
  summary: 'run a .js or .ts module or an SH-4 ELF; search it for races and for what a power cut destroys',
  options: [
    ['--disk <image>', 'the disk; its volumes are mounted before a module starts'],
    ['--drive <kind>', 'lba48 (default), lba28, chs or cf'],
    ['--read-only', 'the drive refuses every write'],
    ['--discard', 'run on an overlay, and leave the image as it is'],
    ['--seed <number>', 'run one thread at a time, in a repeatable order; with --explore, the first seed', wholeNumber],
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
};
