import { collect, type CommandDefinition } from './definition.js';

export const DEMO: CommandDefinition = {
  usage: 'demo [image]',
  summary: 'run four threads over FAT32 and Cruz, in memory or on a new image',
  options: [['-f, --force', 'replace the image if it exists']],
  examples: ['demo', 'demo demo.img'],
};

export const CREATE: CommandDefinition = {
  usage: 'create <image>',
  summary: 'make a sparse image with formatted partitions, or format a drive',
  options: [
    ['-p, --partition <spec>', 'TYPE:SIZE[,label=NAME][,cluster=SIZE][,from=FOLDER]; once for each', collect],
    ['-s, --size <size>', 'the size of the whole image; a block device brings its own'],
    ['--unpartitioned', 'make the one volume the whole image, with no partition table'],
    ['-f, --force', 'replace the image if it exists, or erase the block device'],
  ],
  notes:
    'TYPE is fat12, fat16, fat32, fat (chosen by size) or cruz. SIZE is in bytes, in sectors with s, or in K, M, G or T\n' +
    '(powers of 1024). A partition can also be the rest of the disk, or fit its folder.\n' +
    'With SOURCE_DATE_EPOCH set, the same input gives the same bytes.',
  examples: [
    'create hdd.img --partition fat32:256M --partition cruz:64M',
    'create card.img --partition fat32:2G,label=GAMES,from=./games',
    'create hdd.img --size 234441648s --partition fat32:rest,cluster=32K',
    'create game.img --partition fat:fit,from=./game',
    'create floppy.img --unpartitioned --partition fat12:1440K',
  ],
};

export const INFO: CommandDefinition = {
  usage: 'info <image>',
  summary: 'show the partitions and what is on each, or the tracks of a disc',
  options: [['--json', 'print JSON']],
  examples: ['info hdd.img'],
  readsNames: true,
};
