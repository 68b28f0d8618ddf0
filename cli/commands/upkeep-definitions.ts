import type { CommandDefinition } from './definition.js';

export const SYNC: CommandDefinition = {
  usage: 'sync <image> <folder> <directory>',
  summary: "copy what differs of a host folder's content into a directory of the image",
  options: [
    ['--delete', 'also remove what the folder does not have'],
    ['-n, --dry-run', 'only list what would be done'],
  ],
  notes: 'The directory is made if it is missing. A sync that was interrupted is finished by running it again.',
  examples: ['sync hdd.img games /hd0', 'sync hdd.img games /hd0/games --delete --dry-run'],
  readsNames: true,
};

export const VERIFY: CommandDefinition = {
  usage: 'verify <image> <folder> <directory>',
  summary: 'compare a host folder with a directory of the image, byte for byte',
  notes: 'Prints a line for each difference, and exits with 1 if there is any.',
  examples: ['verify hdd.img games /hd0'],
  readsNames: true,
};

export const DEFRAG: CommandDefinition = {
  usage: 'defrag <image> [path...]',
  summary: 'put each file on FAT into one piece',
  options: [['--check', 'only list the files that are in pieces, and exit with 1 if there is any']],
  notes: 'Without a path, it takes every FAT volume. A kill or a power cut loses no file.',
  examples: ['defrag hdd.img --check', "defrag hdd.img '/hd0/*.iso'"],
  readsNames: true,
};

export const LABEL: CommandDefinition = {
  usage: 'label <image> <volume> [name]',
  summary: "show or set a FAT volume's label",
  notes: 'A label has up to 11 characters. An empty name removes it.',
  examples: ['label hdd.img /hd0', 'label hdd.img /hd0 GAMES'],
  readsNames: true,
};
