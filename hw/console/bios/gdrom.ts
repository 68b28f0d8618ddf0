import type { G1Bus } from '../../g1/bus.js';
import { wordBytes } from '../chips/words.js';
import type { Guest } from './guest.js';

const Call = { SEND: 0, CHECK: 1, DRIVE_STATUS: 4 };
const HANDLE = 1;
const COMMAND_FAILED = -1;
const NO_DISC = { error: 2, state: 7 };

/** The BIOS's GD-ROM calls, for a drive with no disc in it. */
export class GdRomCalls {
  readonly cells = new Float64Array(0);

  constructor(
    _bus: G1Bus,
    private readonly guest: Guest,
  ) {}

  call(number: number, first: number, second: number): number {
    if (number === Call.SEND) return HANDLE;
    if (number === Call.DRIVE_STATUS) this.guest.write(first, wordBytes(NO_DISC.state, 0));
    if (number !== Call.CHECK) return 0;
    this.guest.write(second, wordBytes(NO_DISC.error, 0, 0, 0));
    return COMMAND_FAILED;
  }

  takeCallback(): { routine: number; argument: number } | undefined {
    return undefined;
  }
}
