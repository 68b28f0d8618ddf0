import { Chip, type Wiring } from './chip.js';

const Register = { HIGH: 0, LOW: 4, WRITE_ENABLE: 8 };
const SECONDS_FROM_1950_TO_1970 = 631152000;

/** The battery-backed clock: seconds since 1950, in two halves. */
export class Clock extends Chip<{ atStart: number }> {
  constructor(wiring: Wiring, unixSeconds: number) {
    super(wiring, 0x00710000, 0xc, { atStart: unixSeconds + SECONDS_FROM_1950_TO_1970 });
  }

  get unixSeconds(): number {
    return this.seconds - SECONDS_FROM_1950_TO_1970;
  }

  override whyStill(): undefined {
    return undefined;
  }

  override read(offset: number): number {
    return offset === Register.HIGH ? this.seconds >>> 16 : offset === Register.LOW ? this.seconds & 0xffff : 0;
  }

  override write(offset: number, value: number): void {
    if (offset === Register.WRITE_ENABLE) return this.set(offset, value & 1);
    if (!this.get(Register.WRITE_ENABLE)) return;
    this.state.atStart += ((value & 0xffff) - this.read(offset)) * (offset === Register.HIGH ? 0x10000 : 1);
    if (offset === Register.HIGH) this.set(Register.WRITE_ENABLE, 0);
  }

  private get seconds(): number {
    return (this.state.atStart + Math.floor(this.wiring.now() / 1e9)) >>> 0;
  }
}
