import type { CommandDefinition } from './definition.js';

export const FSCK: CommandDefinition = {
  usage: 'fsck <image>',
  summary: 'check every FAT and Cruz volume',
  options: [
    ['--repair', 'mend what is found; without this the image is only read'],
    ['--force', 'go on with a repair that would discard much, or that rests on a guess'],
    ['--undo-file <file>', 'first save, in this new file, all that the repair overwrites'],
    ['--undo <file>', 'take back the repair that made this undo file'],
    ['--json', 'print JSON'],
  ],
  readsNames: true,
  notes: 'Exits with 0 if nothing is left to mend, else with 1.',
  examples: ['fsck hdd.img', 'fsck hdd.img --repair --undo-file hdd.undo', 'fsck hdd.img --undo hdd.undo'],
};
