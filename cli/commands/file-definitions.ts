import { type CommandDefinition, wholeNumber } from './definition.js';

const PATTERNS = 'A path in the image may be a pattern with *, ?, [a-z] or **/; quote it.';
const AS_NAME: [string, string] = ['-T, --no-target-directory', 'the last argument is the new name itself'];

export const LS: CommandDefinition = {
  usage: 'ls <image> [path...]',
  summary: 'list files and directories, or the volumes',
  options: [
    ['-l, --long', 'show kind, size and time of change'],
    ['-h, --human-readable', 'with -l, show sizes such as 1.5 MiB'],
    ['-R, --recursive', 'list everything below, as full paths'],
    ['-d, --directory', 'list a directory itself, not what is in it'],
    ['-t', 'newest first'],
    ['-S', 'largest first'],
    ['-r, --reverse', 'turn the order round'],
    ['--json', 'print JSON'],
  ],
  habits: ['-a', '-A', '-1'],
  notes: PATTERNS,
  examples: ['ls hdd.img', 'ls hdd.img /hd0/saves -lh', "ls hdd.img '/hd0/**/*.gdi'", 'ls hdd.img -R --json'],
  readsNames: true,
};

export const DU: CommandDefinition = {
  usage: 'du <image> [path...]',
  summary: 'show the room that each directory takes, in KiB',
  options: [
    ['-s, --summarize', 'only the total of each path'],
    ['-d, --max-depth <levels>', 'only this far below each path', wholeNumber],
    ['-a, --all', 'files too'],
    ['-c, --total', 'end with the sum'],
    ['-h, --human-readable', 'show sizes such as 1.5 MiB'],
    ['-b, --bytes', "add up the files' sizes instead, in bytes"],
    ['--json', 'print JSON'],
  ],
  habits: ['-k'],
  notes: PATTERNS,
  examples: ['du hdd.img', "du hdd.img -sh '/hd0/*'"],
  readsNames: true,
};

export const CAT: CommandDefinition = {
  usage: 'cat <image> <path...>',
  summary: 'write files to standard output',
  notes: PATTERNS,
  examples: ['cat hdd.img /hd0/readme.txt'],
  readsNames: true,
};

export const PUT: CommandDefinition = {
  usage: 'put <image> <host...>',
  summary: 'copy host files and folders into a directory of the image, named last',
  options: [AS_NAME],
  habits: ['-r', '-R'],
  notes:
    'For one file, the last argument may be its new name. FOLDER/. copies what is in the folder.\n' +
    'A file is replaced only once its new content is whole.',
  examples: [
    'put hdd.img save.bin music /hd0',
    'put hdd.img build/. /hd0/game',
    'put hdd.img new.bin /hd0/1ST_READ.BIN',
  ],
  readsNames: true,
};

export const GET: CommandDefinition = {
  usage: 'get <image> <path...>',
  summary: 'copy files and directories into a host folder, named last',
  options: [AS_NAME],
  habits: ['-r', '-R'],
  notes: `The folder is made if it is missing. DIRECTORY/. copies what is in the directory.\n${PATTERNS}`,
  examples: ['get hdd.img /hd0/saves backup', 'get hdd.img /hd1/. .', 'get hdd.img -T /hd0/disc.gdi copy.gdi'],
  readsNames: true,
};

export const MKDIR: CommandDefinition = {
  usage: 'mkdir <image> <path...>',
  summary: 'make directories',
  options: [['-p, --parents', 'make missing parents too, and accept a directory that exists']],
  examples: ['mkdir hdd.img /hd0/saves', 'mkdir hdd.img -p /hd0/game/data/maps'],
  readsNames: true,
};

export const RM: CommandDefinition = {
  usage: 'rm <image> <path...>',
  summary: 'remove files',
  options: [
    ['-r, --recursive', 'remove directories and all that is in them'],
    ['-R', 'the same as -r'],
    ['-f, --force', 'pass over what does not exist'],
  ],
  notes: PATTERNS,
  examples: ['rm hdd.img /hd0/old.bin', 'rm hdd.img -r /hd0/saves'],
  readsNames: true,
};

export const MV: CommandDefinition = {
  usage: 'mv <image> <path...>',
  summary: 'rename a file or directory, or move several into the directory named last',
  options: [AS_NAME],
  habits: ['-f'],
  notes: PATTERNS,
  examples: ['mv hdd.img /hd0/a.txt /hd0/b.txt', 'mv hdd.img /hd0/a.txt /hd0/music /hd1'],
  readsNames: true,
};
