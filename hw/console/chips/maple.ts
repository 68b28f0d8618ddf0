import { Stop } from '../../sh4/stop.js';
import { Chip, type Wiring } from './chip.js';
import { asciiBytes, wordAt, wordBytes } from './words.js';

const Register = { LIST: 0x04, TRIGGER: 0x10, ENABLE: 0x14, START: 0x18 };
const DONE = 1 << 12;
const LIST_NS = 500e3;
const MOST_ENTRIES = 4096;
const ADDRESS_BITS = 0x1fffffe0;
const Command = { IDENTIFY: 1, IDENTIFY_FULLY: 2, RESET: 3, SHUT_DOWN: 4, GET_CONDITION: 9 };
const Reply = { IDENTITY: 5, FULL_IDENTITY: 6, OK: 7, DATA: 8, UNKNOWN_COMMAND: 0xfd, UNKNOWN_FUNCTION: 0xfe };
const NO_REPLY = wordBytes(0xffffffff);
/** The main unit of port A. */
const CONTROLLER_ADDRESS = 0x20;
const CONTROLLER_FUNCTION = 0x01000000;

const IDENTITY = [
  ...wordBytes(CONTROLLER_FUNCTION, 0xfe060f00, 0, 0), // the standard buttons, stick and triggers
  ...[0xff, 0], // any region; the cable leaves at the top
  ...asciiBytes('Dreamcast Controller'.padEnd(30) + 'Emulated by dreamdisk'.padEnd(60)),
  ...wordBytes(0x01f401ae), // its current, in standby and at most
];
/** No button is down, the triggers are released and the sticks centred. */
const UNTOUCHED = [...wordBytes(CONTROLLER_FUNCTION, 0x0000ffff, 0x80808080)];

function answer(command: number, argument: number): [code: number, data: number[]] {
  if (command === Command.IDENTIFY) return [Reply.IDENTITY, IDENTITY];
  if (command === Command.IDENTIFY_FULLY) return [Reply.FULL_IDENTITY, IDENTITY];
  if (command === Command.RESET || command === Command.SHUT_DOWN) return [Reply.OK, []];
  if (command !== Command.GET_CONDITION) return [Reply.UNKNOWN_COMMAND, []];
  return argument === CONTROLLER_FUNCTION ? [Reply.DATA, UNTOUCHED] : [Reply.UNKNOWN_FUNCTION, []];
}

/** The Maple bus, with one controller that nobody touches. */
export class Maple extends Chip {
  constructor(wiring: Wiring) {
    super(wiring, 0x005f6c00, 0x100);
  }

  get hasRun(): boolean {
    return this.get(Register.LIST) !== 0;
  }

  override read(offset: number): number {
    return offset === Register.START ? Number(this.state.due < Infinity) : this.get(offset);
  }

  override write(offset: number, value: number): void {
    this.set(offset, value);
    if (!(this.get(Register.ENABLE) & 1)) this.state.due = Infinity;
    else if (this.get(Register.TRIGGER) & 1) {
      throw new Stop('unsupported', 'the program has blanking start Maple DMA, but only a write can start it here');
    } else if (offset === Register.START && value & 1) this.state.due = this.wiring.now() + LIST_NS;
  }

  override onDue(): void {
    this.state.due = Infinity;
    let at = this.get(Register.LIST) & ADDRESS_BITS;
    for (let entries = 0, control = 0; control >>> 31 === 0 && entries < MOST_ENTRIES; entries++) {
      control = wordAt(this.wiring.load(at, 4), 0);
      const isFrame = (control & 0x700) === 0; // the other patterns, such as a light gun's, are one word
      if (isFrame) this.exchange((control >> 16) & 3, this.wiring.load(at + 4, 12));
      at += isFrame ? 12 + 4 * (control & 0xff) : 4;
    }
    this.wiring.raise(DONE);
  }

  /** `entry` holds the reply's address, the frame's header and its first word. */
  private exchange(port: number, entry: Uint8Array): void {
    const replyAt = wordAt(entry, 0) & ADDRESS_BITS;
    const [command, recipient, sender] = entry.subarray(4);
    if (port !== 0 || !(recipient & CONTROLLER_ADDRESS)) return this.wiring.store(replyAt, NO_REPLY);
    const [code, data] = answer(command, wordAt(entry, 8));
    this.wiring.store(replyAt, Uint8Array.of(code, sender, CONTROLLER_ADDRESS, data.length / 4, ...data));
  }
}
