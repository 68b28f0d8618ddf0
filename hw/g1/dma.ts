import type { Channel } from './channel.js';
import type { DriveTiming } from '../ata/spec.js';
import type { DmaOutcome } from '../protocol/events.js';
import type { Faults } from '../device/faults.js';
import type { Holly } from './holly.js';
import type { MemoryMap } from './memory-map.js';
import { commandName, hex, Reg } from '../protocol/registers.js';
import { writeAccess, type Reporter } from '../device/reporter.js';
import type { Rule } from '../protocol/rules.js';
import { MAX_DMA_BYTES, type DmaState, type State } from '../state/layout.js';
import { SLAVE } from '../device/task-file.js';

/** The engine moves data in units of this many bytes. */
export const DMA_UNIT = 32;
const UNIT_WORDS = DMA_UNIT / 2;
const WINDOW_SHIFT = 20;
const WINDOW_FIELD = 0x7f;

/**
 * The G1 DMA engine. Data flows while GDST is set and the selected device asks for it. A burst has a single deadline,
 * at its end; before that, `catchUp` moves whatever is due, so the size of the pieces never changes the result.
 */
export class DmaEngine {
  private readonly dma: DmaState;

  constructor(
    private readonly state: State,
    private readonly channel: Channel,
    private readonly memory: MemoryMap,
    private readonly timing: DriveTiming,
    private readonly faults: Faults,
    private readonly holly: Holly,
    private readonly reporter: Reporter,
  ) {
    this.dma = state.dma;
  }

  /** A write of 1 to GDST. */
  start(): void {
    const { dma, reporter } = this;
    if (dma.gdst) return this.report('dma-while-running', 'The start was ignored, because a transfer was running');
    if (!dma.gden) return this.report('dma-not-enabled', 'The start was ignored, because GDEN was 0');
    const { gdstar: address, gdlen } = dma;
    const length = Math.ceil(gdlen / DMA_UNIT) * DMA_UNIT || MAX_DMA_BYTES;
    if (gdlen % DMA_UNIT) this.report('dma-length', `GDLEN was ${gdlen}, so the engine moves ${length} bytes`);
    dma.gdst = 1;
    dma.address = address;
    dma.length = length;
    dma.toMemory = dma.gddir;
    dma.moved = dma.directionReported = 0;
    dma.reach = this.reachOf(address, length);
    if (reporter.wantsEvents) {
      const direction = dma.toMemory ? 'read' : 'write';
      reporter.event({ type: 'dmaStart', time: this.state.lasting.now, address, length, direction });
    }
    if (dma.reach === 0) this.stop('illegalAddress');
    else if (this.faults.strikesOverrun()) this.stop('overrun');
  }

  /** A write of 0 to GDEN. */
  abort(): void {
    if (this.dma.burstLength) this.endBurst();
    if (this.dma.gdst) this.stop('aborted');
  }

  /** Starts or stops the flow of data, after anything that may have changed who asks for it. */
  steer(): void {
    const { dma } = this;
    const device = this.state.bus.selected;
    const requested = this.requestedBytes(device);
    if (dma.burstLength) {
      if (requested > 0 && device === dma.burstDevice) return;
      this.endBurst();
    }
    if (requested === 0) return;
    const disk = device === SLAVE ? this.channel.disk : undefined;
    if ((disk?.isWriting ?? false) === (dma.toMemory !== 0)) return this.reportDirection();
    const wanted = dma.length - dma.moved;
    if (disk && wanted > requested) {
      this.report('dma-length', `The engine waits for ${wanted} bytes, but the command has only ${requested} left`);
    }
    dma.burstDevice = device;
    dma.burstStart = this.state.lasting.now;
    dma.burstWordNs = disk ? disk.dmaWordNs : this.timing.dmaWordNs;
    dma.burstLength = Math.min(requested, dma.reach - dma.moved);
    dma.burstDone = 0;
    dma.deadline = dma.burstStart + Math.ceil(dma.burstLength / 2) * dma.burstWordNs;
  }

  /** Moves the bytes of the burst whose time has come. */
  catchUp(): void {
    const { dma } = this;
    const { now } = this.state.lasting;
    const units = Math.floor((now - dma.burstStart) / (dma.burstWordNs * UNIT_WORDS));
    const due = now >= dma.deadline ? dma.burstLength : units * DMA_UNIT;
    let left = due - dma.burstDone;
    dma.burstDone = due;
    while (left > 0) {
      const address = dma.address + dma.moved;
      const region = this.memory.regionAt(address);
      if (!region) return;
      const offset = address - region.address;
      const piece = Math.min(left, region.bytes.length - offset);
      const moved = this.move(region.bytes, offset, piece);
      dma.moved += moved;
      left = moved < piece ? 0 : left - piece;
    }
  }

  onDeadline(): void {
    const { dma } = this;
    this.catchUp();
    // The device ends first: drivers chain the next command on the engine's interrupt without waiting for BSY.
    this.endBurst();
    if (dma.moved === dma.length) this.stop('done');
    else if (dma.moved === dma.reach) this.stop('overrun');
  }

  private requestedBytes(device: number): number {
    const { disk, master } = this.channel;
    if (device === SLAVE) return disk?.dmaBytes ?? 0;
    return master.dmaRead ? Math.max(0, Math.floor(master.dmaBytes ?? 0)) || 0 : 0;
  }

  private move(bytes: Uint8Array, offset: number, length: number): number {
    const { disk, master } = this.channel;
    if (this.dma.burstDevice === SLAVE) return disk?.moveDma(bytes, offset, length) ?? 0;
    const available = Math.min(length, this.requestedBytes(this.dma.burstDevice));
    if (available > 0) master.dmaRead?.(bytes.subarray(offset, offset + available));
    return available;
  }

  private endBurst(): void {
    const { dma } = this;
    dma.burstLength = dma.burstDone = 0;
    dma.deadline = Infinity;
    if (dma.burstDevice === SLAVE) this.channel.disk?.onBurstEnd();
  }

  private stop(outcome: DmaOutcome): void {
    const { dma, reporter } = this;
    dma.gdst = 0;
    if (reporter.wantsEvents) {
      const { address, moved: bytes } = dma;
      const direction = dma.toMemory ? 'read' : 'write';
      reporter.event({ type: 'dmaEnd', time: this.state.lasting.now, address, bytes, direction, outcome });
    }
    if (outcome === 'done') this.holly.pulse('dmaEnd');
    else if (outcome !== 'aborted') this.holly.pulse(outcome === 'overrun' ? 'dmaOverrun' : 'dmaIllegalAddress');
  }

  /** How many bytes from `address` on the engine may touch. Reports a transfer that wants more. */
  private reachOf(address: number, length: number): number {
    const { gdapro } = this.dma;
    const megabyte = (address >> WINDOW_SHIFT) & WINDOW_FIELD;
    const megabytesLeft = megabyte < gdapro >> 8 ? 0 : (gdapro & WINDOW_FIELD) + 1 - megabyte;
    const inWindow = Math.max(0, (megabytesLeft << WINDOW_SHIFT) - (address % (1 << WINDOW_SHIFT)));
    const inMemory = this.memory.reach(address, length);
    const reach = Math.min(inWindow, inMemory);
    if (reach === length) return reach;
    const fact = `${reach ? `Only ${reach}` : 'None'} of the ${length} bytes at ${hex(address, 8)} are`;
    if (inMemory === reach) this.report('dma-address', `${fact} memory`);
    else this.report('dma-window', `${fact} inside the window that GDAPRO (${hex(gdapro, 4)}) allows`);
    return reach - (reach % DMA_UNIT);
  }

  private reportDirection(): void {
    const { dma } = this;
    if (dma.directionReported) return;
    dma.directionReported = 1;
    const command = this.state.bus.selected === SLAVE ? commandName(this.state.slave.opcode) : 'a GD-ROM read';
    this.report('dma-direction', `The transfer stalls, because GDDIR was ${dma.toMemory} for ${command}`);
  }

  /** A mistake in the set-up may show only later, so the blame always goes to the write that started the engine. */
  private report(rule: Rule, fact: string): void {
    this.reporter.violation(rule, writeAccess(Reg.GDST, 32, 1), fact);
  }
}
