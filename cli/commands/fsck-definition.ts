import type { CommandDefinition } from './definition.js';

export const FSCK: CommandDefinition = {
  usage: 'fsck <image>',
  summary: 'check every FAT and Cruz volume',
  options: [
    ['--repair', 'mend what is found; without this the image is only read'],
    ['--json', 'print JSON'],
  ],
  notes: 'Exits with 0 if nothing is left to mend, else with 1.',
  examples: ['fsck hdd.img', 'fsck hdd.img --repair'],
};
