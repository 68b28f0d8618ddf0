// A game saves by rewriting its one save file. If the power fails meanwhile, both the old and the new save are lost.
import type { Kernel } from 'dreamdisk';
import { checkSave, playTwoLevels, SAVE, writeLevel } from './common/saves.js';

export default function main(kos: Kernel): void {
  playTwoLevels(kos, (level) => writeLevel(kos, SAVE, level));
}

export const recovered = checkSave;
