import type { Channel } from './channel.js';
import type { DriveTiming } from '../ata/spec.js';
import type { DmaOutcome } from '../protocol/events.js';
import type { Faults } from '../device/faults.js';
import type { Holly } from './holly.js';
import { RAM_AREA_BYTES, type MemoryMap } from './memory-map.js';
import { DMA_UNIT, hex, RAM_BASE, Reg, wholeDmaUnits } from '../protocol/registers.js';
import { writeAccess, type Reporter } from '../device/reporter.js';
import type { Rule } from '../protocol/rules.js';
import { MAX_DMA_BYTES, Phase, RECORDS, type DmaState, type State } from '../state/layout.js';
import { SLAVE } from '../device/task-file.js';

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
    this.memory.checkAttached();
    const { gdstar: address, gdlen } = dma;
    const length = wholeDmaUnits(gdlen) || MAX_DMA_BYTES;
    if (gdlen % DMA_UNIT) this.report('dma-length', `GDLEN was ${gdlen}, so the engine moves ${length} bytes`);
    dma.gdst = 1;
    dma.address = address;
    dma.length = length;
    dma.toMemory = dma.gddir;
    dma.moved = dma.directionReported = dma.owner = 0;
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
    if (!dma.owner && this.channel.unit.phase !== Phase.Idle) dma.owner = device + 1;
    if (dma.burstLength) {
      if (requested > 0 && device === dma.burstDevice) return;
      this.endBurst();
    }
    if (requested === 0) return;
    const drive = this.driveOf(device);
    this.checkOwner(device);
    if ((drive?.isWriting ?? false) === (dma.toMemory !== 0)) return this.reportDirection();
    this.checkLength(device, requested);
    if (device === SLAVE && !this.state.bus.dmaRemarked) this.checkSetUp();
    dma.burstDevice = device;
    dma.burstStart = this.state.lasting.now;
    dma.burstWordNs = (drive ?? this.timing).dmaWordNs;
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

  /** Undefined for a device that is absent or the host's. */
  private driveOf(device: number): Channel['disk' | 'gdrom'] {
    return device === SLAVE ? this.channel.disk : this.channel.gdrom;
  }

  private requestedBytes(device: number): number {
    const { master, gdrom } = this.channel;
    if (device === SLAVE || gdrom) return this.driveOf(device)?.dmaBytes ?? 0;
    return master.dmaRead ? Math.max(0, Math.floor(master.dmaBytes ?? 0)) || 0 : 0;
  }

  private move(bytes: Uint8Array, offset: number, length: number): number {
    const { master } = this.channel;
    const drive = this.driveOf(this.dma.burstDevice);
    if (drive) return drive.moveDma(bytes, offset, length);
    const available = Math.min(length, this.requestedBytes(this.dma.burstDevice));
    if (available > 0) master.dmaRead?.(bytes.subarray(offset, offset + available));
    return available;
  }

  private endBurst(): void {
    const { dma } = this;
    dma.burstLength = dma.burstDone = 0;
    dma.deadline = Infinity;
    this.driveOf(dma.burstDevice)?.onBurstEnd();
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
    // A window with a lower end lies in main RAM's area, though video RAM has the same bits 26:20.
    const isBelow = gdapro >> 8 > (address >= RAM_BASE && address < RAM_BASE + RAM_AREA_BYTES ? megabyte : 0);
    const megabytesLeft = isBelow ? 0 : (gdapro & WINDOW_FIELD) + 1 - megabyte;
    const inWindow = Math.max(0, (megabytesLeft << WINDOW_SHIFT) - (address % (1 << WINDOW_SHIFT)));
    const inMemory = this.memory.reach(address, length);
    const reach = Math.min(inWindow, inMemory);
    if (reach === length) return reach;
    const fact = `${reach ? `Only ${reach}` : 'None'} of the ${length} bytes at ${hex(address, 8)} are`;
    if (inMemory === reach) this.report('dma-address', `${fact} memory`);
    else this.report('dma-window', `${fact} inside the window that GDAPRO (${hex(gdapro, 4)}) allows`);
    return reach - (reach % DMA_UNIT);
  }

  /** An engine that one drive left running takes the other's data to the wrong buffer. */
  private checkOwner(device: number): void {
    const { dma, channel } = this;
    if (dma.owner && dma.owner !== device + 1) {
      const fact = `A transfer at ${hex(dma.address, 8)} that was started for the other drive now serves ${channel.deviceName}`;
      this.report('dma-other-device', fact);
    }
    dma.owner = device + 1;
  }

  /** The GD-ROM drive asks for a batch at a time, so it is judged at its last. */
  private checkLength(device: number, requested: number): void {
    const wanted = this.dma.length - this.dma.moved;
    const isLast = device === SLAVE || this.channel.gdrom?.isInLastBatch;
    if (!isLast || wanted <= requested) return;
    this.report('dma-length', `The engine waits for ${wanted} bytes, but the command has only ${requested} left`);
  }

  private checkSetUp(): void {
    const { bus, drive } = this.state;
    const timing = this.dma.toMemory ? 'g1gdrc' : 'g1gdwc';
    const isTimed = bus[timing] !== RECORDS.bus.fields[timing].initial;
    if (isTimed && drive.dmaMode) return;
    const missing = [
      ...(drive.dmaMode ? [] : ['the disk has no DMA mode (SET FEATURES 0x03 with Count 0x22)']),
      ...(isTimed ? [] : [`${timing.toUpperCase()} has its reset value (drivers write 0x1001)`]),
    ];
    bus.dmaRemarked = 1;
    const message = `DMA runs at full speed here, but may be slow or fail on a console: ${missing.join(', and ')}.`;
    this.reporter.remark('dma-not-set-up', message);
  }

  private reportDirection(): void {
    const { dma } = this;
    if (dma.directionReported) return;
    dma.directionReported = 1;
    const command = this.driveOf(this.state.bus.selected) ? this.channel.command : 'a GD-ROM read';
    this.report('dma-direction', `The transfer stalls, because GDDIR was ${dma.toMemory} for ${command}`);
  }

  /** A mistake in the set-up may show only later, so the blame always goes to the write that started the engine. */
  private report(rule: Rule, fact: string): void {
    this.reporter.violation(rule, writeAccess(Reg.GDST, 32, 1), fact);
  }
}
