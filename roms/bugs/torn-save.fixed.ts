// The fix: the new save is made durable under another name, and then renamed over the old one.
import type { Kernel } from 'dreamdisk';
import { checkSave, must, playTwoLevels, SAVE, writeLevel } from './common/saves.js';

const DRAFT = '/hd0/save.new';

export default function main(kos: Kernel): void {
  playTwoLevels(kos, (level) => {
    writeLevel(kos, DRAFT, level);
    must(kos, kos.fs_rename(DRAFT, SAVE));
  });
}

export const recovered = checkSave;
