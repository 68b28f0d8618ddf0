import type { InterruptSource } from '../protocol/events.js';
import { Irq } from '../protocol/registers.js';
import type { Reporter } from '../device/reporter.js';
import type { BusState } from '../state/layout.js';

const ANY_EXTERNAL = 2 ** 30;
const ANY_ERROR = 2 ** 31;

const ERROR_BITS = {
  dmaIllegalAddress: Irq.ERR_ILLEGAL_ADDRESS,
  dmaOverrun: Irq.ERR_OVERRUN,
  dmaRomAccess: Irq.ERR_ROM_ACCESS,
};

/** Holly's interrupt controller, as far as the G1 bus feeds it. */
export class Holly {
  constructor(
    private readonly bus: BusState,
    private readonly reporter: Reporter,
  ) {}

  /** ISTNRM as software reads it, with its two summary bits. */
  get normalStatus(): number {
    const { bus } = this;
    return bus.istnrm + (bus.istext ? ANY_EXTERNAL : 0) + (bus.isterr ? ANY_ERROR : 0);
  }

  get level(): number {
    const { bus } = this;
    const { istnrm, istext, isterr } = bus;
    if ((istnrm & bus.iml6nrm) | (istext & bus.iml6ext) | (isterr & bus.iml6err)) return 6;
    if ((istnrm & bus.iml4nrm) | (istext & bus.iml4ext) | (isterr & bus.iml4err)) return 4;
    if ((istnrm & bus.iml2nrm) | (istext & bus.iml2ext) | (isterr & bus.iml2err)) return 2;
    return 0;
  }

  setAtaLine(asserted: boolean): void {
    const status = asserted ? Irq.EXT_ATA : 0;
    if (status === this.bus.istext) return;
    this.bus.istext = status;
    this.reporter.interrupt('ata', asserted);
  }

  /** An event of one of Holly's other parts. */
  raise(bits: number): void {
    this.bus.istnrm |= bits;
  }

  pulse(source: Exclude<InterruptSource, 'ata'>): void {
    if (source === 'dmaEnd') this.bus.istnrm |= Irq.NRM_DMA_END;
    else this.bus.isterr |= ERROR_BITS[source];
    this.reporter.interrupt(source, true);
  }
}
