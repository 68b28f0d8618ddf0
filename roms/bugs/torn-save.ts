// A game saves by overwriting its one save file. If the power fails meanwhile, the file is part old and part new.
import type { Kernel } from 'dreamdisk';
import { checkSave, playTwoLevels, SAVE, writeLevel } from './common/saves.js';

export default function main(kos: Kernel): void {
  playTwoLevels(kos, (level) => writeLevel(kos, SAVE, level));
}

export const recovered = checkSave;
