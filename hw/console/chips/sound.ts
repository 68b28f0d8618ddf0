import { Chip, type Wiring } from './chip.js';

/** The sound chip's registers. */
export class Sound extends Chip {
  constructor(wiring: Wiring) {
    super(wiring, 0x00700000, 0x8000);
  }
}
