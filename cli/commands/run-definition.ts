import { collect, type CommandDefinition, wholeNumber } from './definition.js';

export const RUN: CommandDefinition = {
  usage: 'run <program>',
  summary: 'run a Dreamcast binary or a .js or .ts module; search it for races and for what a power cut destroys',
  options: [
    ['--disk <image|folder>', 'the disk; a folder is copied to a throw-away FAT32 disk'],
    ['--cd <image|folder>', 'the disc in the GD-ROM drive'],
    ['--pc <folder>', 'the host folder that a binary sees as /pc'],
    ['--drive <kind>', 'lba48 (default), lba28, chs or cf'],
    ['--read-only', 'the drive refuses every write'],
    ['--discard', 'run on an overlay, and leave the image and --pc as they are'],
    ['--seed <number>', 'vary the schedule in a repeatable way; with --explore, the first seed', wholeNumber],
    ['--explore <count>', 'try this many seeds, each on an overlay', wholeNumber],
    ['--jobs <count>', 'the most seeds to try at a time (default: one for each core)', wholeNumber],
    ['--schedule <switches>', 'with --seed, replay a shrunk schedule, as a failure names it'],
    ['--policy <name>', "how a seed picks a module's threads: mixed (default), random or pct"],
    ['--step-limit <steps>', 'fail a seeded module that takes more (default: 1000000)', wholeNumber],
    ['--hang-limit <seconds>', 'fail a seeded module that makes no kernel call for so long (default: 10)'],
    ['--power-cuts', 'cut the power at every write, on an overlay; remount, check and call recovered()'],
    ['--recovered <program>', 'the binary or module that judges the disk after each cut'],
    ['--cut <write:variant>', 'try only this cut, as a failure names it'],
    ['--max-cuts <writes>', 'cut a run with more writes at a sample of them (default: 1000)', wholeNumber],
    ['--fault <fault>', 'give the drive a fault; once for each', collect],
    ['--strict', 'fail on any violation of the bus protocol'],
    ['--allow <rule>', 'waive this rule of the protocol; once for each', collect],
    ['--no-check', 'do not check the volumes after a seeded run'],
    ['--trace <file>', 'write a timeline: .html for a browser, .json for Perfetto'],
    ['--save-image <file>', 'on failure, save the disk to this new file'],
    ['--time-limit <seconds>', 'console time after which a binary is stopped'],
    ['--gdb <port>', 'wait at the entry of a binary for GDB, on 127.0.0.1', wholeNumber],
  ],
  notes:
    'PROGRAM is an ELF, a raw .bin, a disc image, or a module that exports (kos) => exit code as its default.\n' +
    "The exit status of a single run is the program's.\n" +
    'FAULT is unreadable:LBA[:COUNT], writeError:LBA[:COUNT], stuckBusy[:AFTER], dmaError[:AFTER], dmaOverrun[:AFTER],\n' +
    'discUnreadable:LBA[:COUNT] or lidOpen[:AFTER].',
  examples: [
    'run game.elf --disk hdd.img',
    'run game.elf --disk hdd.img --explore 200 --trace race.html',
    'run save.elf --disk hdd.img --power-cuts --recovered check.elf',
    'run game.ts --disk ./assets --explore 200',
    'run driver.elf --disk hdd.img --strict --fault unreadable:2048',
  ],
  readsNames: true,
};
