import type { CommandDefinition } from './definition.js';

export const LS: CommandDefinition = {
  usage: 'ls <image> [path]',
  summary: 'list a directory, or the volumes',
  options: [
    ['-l, --long', 'show kind, size and time of change'],
    ['-R, --recursive', 'list everything below, as full paths'],
    ['--json', 'print JSON'],
  ],
  examples: ['ls hdd.img', 'ls hdd.img /hd0/saves -l', 'ls hdd.img -R --json'],
  readsNames: true,
};

export const CAT: CommandDefinition = {
  usage: 'cat <image> <path...>',
  summary: 'write files to standard output',
  examples: ['cat hdd.img /hd0/readme.txt'],
  readsNames: true,
};

export const PUT: CommandDefinition = {
  usage: 'put <image> <host...>',
  summary: 'copy host files and folders into a directory of the image, named last',
  notes: 'A file is replaced only once its new content is whole. FOLDER/. copies what is in the folder.',
  examples: ['put hdd.img save.bin music /hd0', 'put hdd.img build/. /hd0/game'],
  readsNames: true,
};

export const GET: CommandDefinition = {
  usage: 'get <image> <path...>',
  summary: 'copy files and directories into a host folder, named last',
  notes: 'The folder is made if it is missing. DIRECTORY/. copies what is in the directory.',
  examples: ['get hdd.img /hd0/saves backup', 'get hdd.img /hd1/. .'],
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
  options: [['-r, --recursive', 'remove directories and all that is in them']],
  examples: ['rm hdd.img /hd0/old.bin', 'rm hdd.img -r /hd0/saves'],
  readsNames: true,
};

export const MV: CommandDefinition = {
  usage: 'mv <image> <path...>',
  summary: 'rename a file or directory, or move several into the directory named last',
  examples: ['mv hdd.img /hd0/a.txt /hd0/b.txt', 'mv hdd.img /hd0/a.txt /hd0/music /hd1'],
  readsNames: true,
};
