import type { Fault, G1Bus } from '../../hw/index.js';
import { isTaskFile } from '../../hw/g1/channel.js';
import { ADDRESS_MASK, Reg } from '../../hw/protocol/registers.js';
import { readAccess, writeAccess, type Bits } from '../../hw/device/reporter.js';
import { describeThread } from '../../threads/deadlock.js';
import { DMA_OWNER, INTERRUPT_OWNER } from '../../threads/sync-objects.js';
import type { Guard } from '../../threads/guard.js';
import type { Scheduler } from '../../threads/scheduler.js';
import type { Driver } from './driver.js';
import { ProtocolError, type ThreadViolation, type ViolationLog } from './violations.js';

/** @internal What the registers need of their thread's kernel. */
interface Core {
  bus: G1Bus;
  hardware: Guard;
  driver: Driver;
  scheduler: Scheduler;
  violations: ViolationLog;
  report(violation: Omit<ThreadViolation, 'thread'>): void;
}

const POLLS_BEFORE_SKIP = 3;

const isDmaControl = (address: number): boolean => address >= Reg.GDSTAR && address <= Reg.GDST;

/** The hardware as a program's own driver sees it: `kos.g1`. Safe from any thread, correct only under the G1 mutex. */
export class G1Registers {
  readonly #core: Core;
  readonly #strict: boolean;
  #polled = { address: 0, value: 0, times: 0 };

  /** @internal */
  constructor(core: Core, strict: boolean) {
    this.#core = core;
    this.#strict = strict;
  }

  /** Console time in nanoseconds. */
  get now(): number {
    return this.#core.bus.now;
  }

  read8(address: number): number {
    return this.#read(address, 'read8');
  }

  read16(address: number): number {
    return this.#read(address, 'read16');
  }

  read32(address: number): number {
    return this.#read(address, 'read32');
  }

  write8(address: number, value: number): void {
    this.#write(address, value, 'write8');
  }

  write16(address: number, value: number): void {
    this.#write(address, value, 'write16');
  }

  write32(address: number, value: number): void {
    this.#write(address, value, 'write32');
  }

  advance(ns: number): void {
    if (!(ns >= 0 && ns < Infinity)) throw new RangeError(`cannot advance the clock by ${ns} ns`);
    this.#core.driver.dma.advance(ns);
  }

  nextEvent(): number {
    return this.#core.hardware.hold(() => this.#core.bus.nextEvent());
  }

  inject(fault: Fault): void {
    this.#core.hardware.hold(() => this.#core.bus.inject(fault));
  }

  clearFaults(): void {
    this.#core.hardware.hold(() => this.#core.bus.clearFaults());
  }

  openLid(): void {
    this.#core.hardware.hold(() => this.#core.bus.openLid());
  }

  closeLid(): void {
    this.#core.hardware.hold(() => this.#core.bus.closeLid());
  }

  /** @internal Reports an access that disturbs whoever holds the bus. */
  checkOwnership(address: number, bits: Bits, value?: number): void {
    const { driver, scheduler, bus } = this.#core;
    const { owner } = driver.busLock;
    const isWrite = value !== undefined;
    if (owner === 0 || driver.busLock.isMine || (owner === INTERRUPT_OWNER && scheduler.inInterrupt)) return;
    if (!isTaskFile(address) && !(isWrite && isDmaControl(address))) return;
    if (owner === DMA_OWNER && address === Reg.ALT_STATUS && !isWrite) return;
    this.#core.report({
      rule: 'bus-not-held',
      access: isWrite ? writeAccess(address, bits, value) : readAccess(address, bits),
      time: bus.now,
      message: `The registers were touched while ${describeThread(scheduler.table, owner)} holds the bus. Call g1_ata_mutex_lock first.`,
    });
  }

  /** @internal Runs register accesses for the program, and in a strict machine throws what they violate. */
  access<Result>(body: () => Result): Result {
    const { hardware, violations, driver } = this.#core;
    violations.latest = undefined;
    const result = hardware.hold(body);
    // The access took time, which may have ended a background transfer.
    if (driver.dma.inProgress) driver.dma.advance(0);
    if (this.#strict && violations.latest) throw new ProtocolError(violations.latest);
    return result;
  }

  #read(address: number, method: 'read8' | 'read16' | 'read32'): number {
    const physical = this.#prepare(address);
    const value = this.access(() => {
      this.checkOwnership(physical, WIDTHS[method]);
      return this.#core.bus[method](address);
    });
    if (physical !== Reg.DATA) this.#skipIfPolling(physical, value);
    return value;
  }

  #write(address: number, value: number, method: 'write8' | 'write16' | 'write32'): void {
    const physical = this.#prepare(address);
    this.#polled.times = 0;
    this.access(() => {
      this.checkOwnership(physical, WIDTHS[method], value);
      this.#core.bus[method](address, value);
    });
  }

  /** Another thread may run before any access but one to the data port, where 256 steps a sector would find nothing new. */
  #prepare(address: number): number {
    const { scheduler } = this.#core;
    const physical = address & ADDRESS_MASK;
    if (physical !== Reg.DATA) scheduler.step();
    scheduler.throwIfHalted();
    scheduler.takeInterrupt();
    return physical;
  }

  /** A loop that keeps reading one value is waiting for the next event, so time skips there. */
  #skipIfPolling(address: number, value: number): void {
    const polled = this.#polled;
    if (polled.address !== address || polled.value !== value) Object.assign(polled, { address, value, times: 0 });
    if (++polled.times < POLLS_BEFORE_SKIP) return;
    const ns = this.nextEvent();
    if (ns !== Infinity) this.advance(ns);
  }
}

const WIDTHS = { read8: 8, read16: 16, read32: 32, write8: 8, write16: 16, write32: 32 } as const;
